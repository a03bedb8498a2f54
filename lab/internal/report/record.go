package report

import (
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
)

// The files that say how the others were made.
const (
	ResolvedFile = "resolved.yaml"
	recordFile   = "run.json"
)

// Record says how results were made, so that they can be made again.
type Record struct {
	// Version is that of fwd, and Platform names Go's version and the processor type.
	Version  string `json:"version"`
	Platform string `json:"platform"`
	// Command holds the user's choices, less those that change no result.
	Command string `json:"command"`
	// Repeat makes the same results from Resolved, in the folder that holds it.
	Repeat string  `json:"repeat"`
	Inputs []Input `json:"inputs"`
	// Read describes the topologies and workloads, with what was left out of them.
	Read []string `json:"read"`
	// Resolved is the scenario, with every default and override written out.
	Resolved string `json:"-"`
}

// Input is a file that the runs read.
type Input struct {
	Path   string `json:"path"`
	SHA256 string `json:"sha256"`
}

// savedRecord is the content of recordFile.
type savedRecord struct {
	Format int `json:"format"`
	Record
	Figures []string `json:"figures"`
}

func (r *Report) writeRecord(w io.Writer, figures []string) error {
	out := json.NewEncoder(w)
	out.SetIndent("", "  ")
	out.SetEscapeHTML(false)
	return out.Encode(savedRecord{Format: 1, Record: r.Record, Figures: figures})
}

// removeStale deletes the figures that the folder's last run wrote and this one
// does not. Any other file is the user's.
func removeStale(dir string, figures []string) error {
	var last savedRecord
	text, _ := os.ReadFile(filepath.Join(dir, recordFile))
	_ = json.Unmarshal(text, &last) // With no record, no file is known to be ours.
	for _, name := range last.Figures {
		if slices.Contains(figures, name) || name != filepath.Base(name) || filepath.Ext(name) != ".svg" {
			continue
		}
		if err := os.Remove(filepath.Join(dir, name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}
