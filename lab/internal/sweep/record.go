package sweep

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"

	"github.com/tierfwd/tierfwd/internal/version"
	"github.com/tierfwd/tierfwd/lab/internal/report"
	"github.com/tierfwd/tierfwd/lab/internal/scenario"
)

// record says how an engine's results for the plan can be made again. What
// only files hold is left out unless they are to be written.
func (p *Plan) record(engine Engine) (r report.Record, err error) {
	names := p.experimentNames()
	var experiments []scenario.Experiment
	for _, e := range p.Experiments {
		experiments = append(experiments, e.Experiment)
	}
	var repeat Options
	if engine.OneSeed && p.Scenario.Seeds > 1 {
		repeat.Seeds = p.Scenario.Seeds
	}
	chosen := p.options
	if !slices.Equal(names, []string{scenario.Main}) {
		repeat.Experiments, chosen.Experiments = names, names
	}
	r = report.Record{
		Version: version.String(), Platform: fmt.Sprintf("%s %s/%s", runtime.Version(), runtime.GOOS, runtime.GOARCH),
		Command: chosen.command(engine, p.Scenario.Name()), Repeat: repeat.command(engine, report.ResolvedFile),
	}
	if p.options.Out == "" {
		return r, nil
	}
	resolved, err := p.file.Resolve(experiments, p.settings...)
	if err != nil {
		return r, err
	}
	r.Resolved = string(resolved)
	r.Inputs, err = p.inputs()
	return r, err
}

// command leaves out --json, --out and --jobs, so that results compare equal whatever those are.
func (o Options) command(engine Engine, name string) string {
	words := slices.Concat([]string{"fwd"}, engine.Command, []string{name}, engine.Arguments)
	flag := func(name string, values ...string) {
		for _, value := range values {
			if value != "" {
				words = append(words, name, value)
			}
		}
	}
	flag("--experiment", strings.Join(o.Experiments, ","))
	flag("--policy", strings.Join(o.Policies, ","))
	if o.Seeds != 0 {
		flag("--seeds", strconv.Itoa(o.Seeds))
	}
	flag("--seed", o.Seed)
	flag("--set", o.Set...)
	flag("--sweep", o.Sweep...)
	for i, word := range words {
		if !plainWord.MatchString(word) {
			words[i] = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
		}
	}
	return strings.Join(words, " ")
}

// plainWord needs no quotes in a POSIX shell.
var plainWord = regexp.MustCompile(`^[\w./:,=%+@-]+$`)

func (p *Plan) inputs() ([]report.Input, error) {
	inputs, seen := []report.Input{}, map[string]bool{}
	for _, e := range p.Experiments {
		for _, c := range e.Cases {
			for _, path := range c.Scenario.Files() {
				if seen[path] {
					continue
				}
				input, err := digest(path)
				if err != nil {
					return nil, err
				}
				inputs, seen[path] = append(inputs, input), true
			}
		}
	}
	return inputs, nil
}

func digest(path string) (report.Input, error) {
	f, err := os.Open(path)
	if err != nil {
		return report.Input{}, err
	}
	defer f.Close()
	hash := sha256.New()
	if _, err := io.Copy(hash, f); err != nil {
		return report.Input{}, err
	}
	path, err = filepath.Abs(path)
	return report.Input{Path: path, SHA256: hex.EncodeToString(hash.Sum(nil))}, err
}
