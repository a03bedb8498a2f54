package scenario

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/goccy/go-yaml"

	"github.com/tierfwd/tierfwd/configs"
	"github.com/tierfwd/tierfwd/internal/textfile"
	"github.com/tierfwd/tierfwd/router/config"
)

// BuiltIn lists the names of the built-in scenarios.
func BuiltIn() []string {
	names, _ := fs.Glob(configs.Scenarios(), "scenarios/*.yaml")
	for i, name := range names {
		names[i] = strings.TrimSuffix(path.Base(name), ".yaml")
	}
	return names
}

// List prints a table of the built-in scenarios.
func List(w io.Writer) error {
	out := tabwriter.NewWriter(w, 0, 0, 3, ' ', 0)
	fmt.Fprintln(out, "scenario\ttitle\texperiments")
	for _, name := range BuiltIn() {
		s, err := Load(name)
		if err != nil {
			return err
		}
		var experiments []string
		for _, e := range s.AllExperiments() {
			experiments = append(experiments, e.Name)
		}
		fmt.Fprintf(out, "%s\t%s\t%s\n", name, s.Title, strings.Join(experiments, ", "))
	}
	return out.Flush()
}

// Text returns the file of a built-in scenario.
func Text(name string) ([]byte, error) {
	text, err := fs.ReadFile(configs.Scenarios(), "scenarios/"+name+".yaml")
	if err != nil {
		return nil, textfile.Unknown("scenario", name, BuiltIn())
	}
	return text, nil
}

// Load reads a built-in scenario, or else a file.
func Load(name string) (*Scenario, error) { return LoadWith(name, config.Extensions{}) }

// LoadWith is Load for a program that has extensions.
func LoadWith(name string, e config.Extensions) (*Scenario, error) {
	text, unknown := Text(name)
	if unknown == nil {
		return parse(name, text, e)
	}
	text, err := textfile.Read(name, textfile.MaxYAML)
	if errors.Is(err, os.ErrNotExist) && !strings.ContainsAny(name, "./") {
		return nil, unknown
	} else if err != nil {
		return nil, err
	}
	return parse(name, text, e)
}

var versionLine = regexp.MustCompile(`(?m)^version: *(\d+)`)

// Parse reads a scenario. Paths in it are relative to the folder of name.
func Parse(name string, text []byte) (*Scenario, error) {
	return parse(name, text, config.Extensions{})
}

func parse(name string, text []byte, e config.Extensions) (*Scenario, error) {
	// A later format is named as such, before any key that it has added.
	if m := versionLine.FindSubmatch(text); m != nil {
		if v, _ := strconv.Atoi(string(m[1])); v > Version {
			return nil, textfile.Errorf(name, 0, "is in format version %d, and this release reads up to %d; upgrade fwd", v, Version)
		}
	}
	s := defaults()
	s.name, s.dir, s.extensions = name, filepath.Dir(name), e
	var err error
	if s.doc, err = textfile.DecodeYAML(name, text, s); err != nil {
		return nil, err
	}
	if s.Version != Version {
		return nil, s.doc.Errorf("version", `a scenario starts with "version: %d"`, Version)
	}
	if !filepath.IsAbs(s.Folder) {
		s.Folder = filepath.Join(s.dir, s.Folder)
	}
	s.dir, s.Folder = s.Folder, ""
	s.anchorPaths([2]string{})
	s.nameTiers()
	return s, s.check()
}

func (s *Scenario) paths() [2]string { return [2]string{s.Topology.File, s.Workload.Trace.File} }

// anchorPaths makes the paths that differ from before relative to the file.
func (s *Scenario) anchorPaths(before [2]string) {
	for i, p := range []*string{&s.Topology.File, &s.Workload.Trace.File} {
		if *p != before[i] && *p != "" && !filepath.IsAbs(*p) {
			*p = filepath.Join(s.dir, *p)
		}
	}
}

func (s *Scenario) nameTiers() {
	nameTiers(s.Tiers)
	for _, rule := range s.Nodes {
		nameTiers(rule.Tiers)
	}
}

func nameTiers(tiers []Tier) {
	for i := range tiers {
		switch {
		case tiers[i].Name != "":
		case i == 0:
			tiers[i].Name = "dram"
		case i == 1:
			tiers[i].Name = "disk"
		default:
			tiers[i].Name = fmt.Sprint("disk", i)
		}
	}
}

// Marshal writes every setting, in a form that Parse reads back.
func (s *Scenario) Marshal() ([]byte, error) { return yaml.Marshal(s) }
