package report

import (
	_ "embed"
	"encoding/base64"
	"fmt"
	"html/template"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/tierfwd/tierfwd/lab/internal/scenario"
)

//go:embed page.html
var pageTemplate string

// mostDetailed bounds the rows that get a map and series of their own.
const mostDetailed = 16

// picture is a drawn figure.
type picture struct {
	Name, Title string
	svg         []byte
}

// URL holds the figure itself. As an image, it can run nothing.
func (p picture) URL() template.URL {
	return template.URL("data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(p.svg))
}

// section is a part of the page.
type section struct {
	ID, Title, Note string
	Pictures        []picture
	// Wide gives each picture a row of its own.
	Wide bool
	// Main and All are tables whose first row is the header. Their first Labels columns are text.
	Main, All [][]string
	Labels    int
}

// WriteFiles writes the data, the figures and report.html into a folder that
// exists, in place of an earlier run's.
func (r *Report) WriteFiles(dir string) error {
	sections := r.sections()
	var figures []string
	files := map[string]func(io.Writer) error{
		"results.json": r.WriteJSON,
		"results.csv":  r.writeMeans,
		"runs.csv":     r.writeRuns,
		"timeline.csv": r.writeTimeline,
		ResolvedFile:   func(w io.Writer) error { _, err := io.WriteString(w, r.Resolved); return err },
		recordFile:     func(w io.Writer) error { return r.writeRecord(w, figures) },
		"report.html":  func(w io.Writer) error { return r.writePage(w, sections) },
	}
	for _, s := range sections {
		for _, p := range s.Pictures {
			figures = append(figures, p.Name+".svg")
			files[p.Name+".svg"] = func(w io.Writer) error { _, err := w.Write(p.svg); return err }
		}
	}
	if err := removeStale(dir, figures); err != nil {
		return err
	}
	for name, write := range files {
		var content strings.Builder
		if err := write(&content); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		if err := os.WriteFile(filepath.Join(dir, name), []byte(content.String()), 0o644); err != nil {
			return err
		}
	}
	return nil
}

func (r *Report) sections() []section {
	var sections []section
	colors := policiesOf(r.rows())
	for _, t := range r.Tables {
		s := section{
			ID: t.Name, Title: r.title(t), Note: t.basis(),
			Main: t.cells(t.mainMetrics()), All: t.cells(t.measured()), Labels: len(axesOf(t.Rows)) + 1,
		}
		prefix := t.Name + "-"
		if t.Name == scenario.Main {
			prefix, s.Title = "", "Results"
		}
		for _, f := range t.figures() {
			c := t.chart(f, colors)
			s.Pictures = append(s.Pictures, picture{prefix + f.Name, c.title, c.svg()})
		}
		sections = append(sections, s)
	}
	rows := r.Tables[0].Rows
	rows = rows[:min(len(rows), mostDetailed)]
	if maps := r.maps(rows); len(maps) > 0 {
		sections = append(sections, section{ID: "link.load", Title: "Link load", Note: "first seed", Pictures: maps, Wide: isLarge(r.Graph)})
	}
	for i, row := range rows {
		s := section{ID: fmt.Sprint("series.", i+1), Title: "Over time: " + row.label(""), Note: "first seed"}
		for j, c := range row.seriesCharts() {
			s.Pictures = append(s.Pictures, picture{fmt.Sprint(s.ID, ".", j+1), c.title, c.svg()})
		}
		if len(s.Pictures) > 0 {
			sections = append(sections, s)
		}
	}
	return sections
}

// maps draws the rows at the first point of the sweep, which share the graph.
func (r *Report) maps(rows []Row) []picture {
	if r.Graph == nil || len(r.Graph.Nodes) > mostMapped || len(r.Graph.Links) == 0 {
		return nil
	}
	most := 1.0
	rows = slices.DeleteFunc(slices.Clone(rows), func(row Row) bool {
		return len(row.Runs[0].LinkLoads) != len(r.Graph.Links) || !slices.Equal(row.Point, rows[0].Point)
	})
	for _, row := range rows {
		most = max(most, slices.Max(row.Runs[0].LinkLoads))
	}
	var maps []picture
	at := layOut(r.Graph)
	for i, row := range rows {
		title := "Link load: " + row.label("")
		maps = append(maps, picture{fmt.Sprint("map.", i+1), title, drawMap(title, r.Graph, at, row.Runs[0].LinkLoads, most)})
	}
	return maps
}

func (r *Report) writePage(w io.Writer, sections []section) error {
	type grid struct {
		Cells  [][]string
		Labels int
	}
	page, err := template.New("").Funcs(template.FuncMap{
		"grid": func(cells [][]string, labels int) grid { return grid{cells, labels} },
	}).Parse(pageTemplate)
	if err != nil {
		return err
	}
	return page.Execute(w, struct {
		*Report
		Sections []section
	}{r, sections})
}
