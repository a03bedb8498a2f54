package scenario

import (
	"encoding"
	"maps"
	"path/filepath"
	"reflect"
	"strings"

	"github.com/goccy/go-yaml"
)

// Resolve returns the text of a scenario in which the given experiments have the
// same cases with no settings from the user, wherever it is saved.
func (s *Scenario) Resolve(experiments []Experiment, user ...Setting) ([]byte, error) {
	folder, err := filepath.Abs(s.dir)
	if err != nil {
		return nil, err
	}
	base, err := s.applied(Experiment{}, user, folder)
	if err != nil {
		return nil, err
	}
	out, readsFiles := clone(base), false
	out.Experiments, out.Lab.Set = nil, nil
	for _, e := range experiments {
		own, err := s.applied(e, user, folder)
		if err != nil {
			return nil, err
		}
		cases, err := s.Cases(e, user...)
		if err != nil {
			return nil, err
		}
		for _, c := range cases {
			readsFiles = readsFiles || len(c.Scenario.Files()) > 0
		}
		if len(e.Policies) == 0 {
			e.Policies = own.Policies
		}
		if e.Name == Main {
			out.Policies, out.Sweep = e.Policies, e.Sweep
			continue
		}
		if e.Set, err = differences(reflect.ValueOf(*base), reflect.ValueOf(*own), ""); err != nil {
			return nil, err
		}
		out.Experiments = append(out.Experiments, e)
	}
	if readsFiles {
		out.Folder = folder
	}
	return out.Marshal()
}

// applied returns the scenario under an experiment's settings and then the
// user's, with its paths relative to a folder.
func (s *Scenario) applied(e Experiment, user []Setting, folder string) (*Scenario, error) {
	s = clone(s)
	if err := s.setFromFile(e.key+"set", e.Set); err != nil {
		return nil, err
	}
	if err := s.set(user); err != nil {
		return nil, err
	}
	for _, path := range []*string{&s.Topology.File, &s.Workload.Trace.File} {
		if *path == "" {
			continue
		}
		full, err := filepath.Abs(*path)
		if err != nil {
			return nil, err
		}
		if *path, err = filepath.Rel(folder, full); err != nil || !filepath.IsLocal(*path) {
			*path = full
		}
	}
	return s, nil
}

// differences returns the settings that turn one value of a struct into another.
func differences(from, to reflect.Value, prefix string) (Settings, error) {
	settings := Settings{}
	for field, after := range to.Fields() {
		before := from.FieldByIndex(field.Index)
		if !field.IsExported() || reflect.DeepEqual(before.Interface(), after.Interface()) {
			continue
		}
		name, _, _ := strings.Cut(field.Tag.Get("yaml"), ",")
		if _, scalar := after.Interface().(encoding.TextMarshaler); scalar || after.Kind() != reflect.Struct {
			text, err := yaml.MarshalWithOptions(after.Interface(), yaml.JSON())
			if err != nil {
				return nil, err
			}
			settings[prefix+name] = Value(strings.TrimSpace(string(text)))
			continue
		}
		if name != "" {
			name += "."
		}
		inner, err := differences(before, after, prefix+name)
		if err != nil {
			return nil, err
		}
		maps.Copy(settings, inner)
	}
	return settings, nil
}

// Files lists the files that a run of the scenario reads.
func (s *Scenario) Files() (files []string) {
	for _, path := range s.paths() {
		if path != "" {
			files = append(files, path)
		}
	}
	return files
}
