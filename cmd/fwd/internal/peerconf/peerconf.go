// Package peerconf turns the config of NFD or ndnd into ours.
//
// It errs on the closed side: a listener or permission whose restrictions
// cannot be expressed stays off, and is listed.
package peerconf

import (
	"bytes"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/tierfwd/tierfwd/internal/textfile"
	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/router/config"
)

// Result is an imported config.
type Result struct {
	Config config.Config
	// Notes has a line for each setting that was left out or changed its meaning.
	Notes []string
}

// yamlKey matches the first key of a YAML file. NFD's keys have no colon.
var yamlKey = regexp.MustCompile(`\A(?:\s*(?:#.*|---)\n)*\s*"?\w+"?\s*:`)

// Import reads an nfd.conf or an ndnd YAML file, whichever it is.
func Import(path string) (Result, error) {
	text, err := textfile.Read(path, textfile.MaxYAML)
	if err != nil {
		return Result{}, err
	}
	return importText(path, text)
}

func importText(path string, text []byte) (Result, error) {
	im := &importer{file: path, Result: Result{Config: config.Default()}}
	parse, convert := parseINFO, im.nfd
	if yamlKey.Match(text) {
		parse, convert = parseYAML, im.ndnd
	}
	root, err := parse(path, text)
	if err != nil {
		return Result{}, err
	}
	convert(root)
	if im.err != nil {
		return Result{}, im.err
	}
	if !im.noteUnused(root) {
		return Result{}, textfile.Errorf(path, 0, "has no setting of NFD or ndnd's forwarder")
	}
	if err := im.Config.Validate(); err != nil {
		return Result{}, fmt.Errorf("%s gives a config that is not valid:\n%w", path, err)
	}
	return im.Result, nil
}

// Marshal writes the config as YAML, under its notes as comments.
func (r Result) Marshal() ([]byte, error) {
	var out bytes.Buffer
	if len(r.Notes) > 0 {
		out.WriteString("# Not carried over, or changed:\n")
	}
	for _, note := range r.Notes {
		fmt.Fprintf(&out, "#   %s\n", note)
	}
	body, err := r.Config.Marshal()
	return append(out.Bytes(), body...), err
}

// setting is a key of the foreign file, with a value or with keys below it.
// Its methods accept nil, which is a key that the file does not have.
type setting struct {
	key, path, value string
	line             int
	children         []*setting
	used             bool
}

func (s *setting) add(key string, line int) *setting {
	child := &setting{key: key, path: strings.TrimPrefix(s.path+"."+key, "."), line: line}
	s.children = append(s.children, child)
	return child
}

// get follows a dotted path. Of repeated keys it takes the last.
func (s *setting) get(path string) *setting {
	for key := range strings.SplitSeq(path, ".") {
		var next *setting
		for _, child := range s.items() {
			if child.key == key {
				next = child
			}
		}
		s = next
	}
	return s
}

func (s *setting) items() []*setting {
	if s == nil {
		return nil
	}
	return s.children
}

// use marks settings, and all below them, as accounted for.
func use(settings ...*setting) {
	for _, s := range settings {
		if s != nil {
			s.used = true
		}
	}
}

// text uses a setting, and returns its value or else the fallback.
func (s *setting) text(fallback string) string {
	if use(s); s == nil || s.value == "" {
		return fallback
	}
	return s.value
}

type importer struct {
	Result
	file string
	err  error // the first value that could not be read
}

func (im *importer) at(s *setting, format string, args ...any) error {
	return &textfile.Error{File: im.file, Line: s.line, Key: s.path, Err: fmt.Errorf(format, args...)}
}

// note uses a setting, and says what became of it.
func (im *importer) note(s *setting, format string, args ...any) {
	if use(s); s != nil {
		im.Notes = append(im.Notes, im.at(s, format, args...).Error())
	}
}

// noteUnused lists the settings that nothing took, and reports whether any
// was taken.
func (im *importer) noteUnused(s *setting) (anyUsed bool) {
	if s.used {
		return true
	}
	if len(s.children) == 0 && s.value != "" {
		im.note(s, "%s: fwd has no such setting", s.value)
		return false
	}
	for _, child := range s.children {
		anyUsed = im.noteUnused(child) || anyUsed
	}
	return anyUsed
}

func (im *importer) bad(s *setting, want string) {
	if im.err == nil {
		im.err = im.at(s, "expected %s, found %.60q", want, s.value)
	}
}

func (im *importer) flag(s *setting, fallback bool) bool {
	switch strings.ToLower(s.text("")) {
	case "yes", "true", "on":
		return true
	case "no", "false", "off":
		return false
	case "":
	default:
		im.bad(s, "yes or no")
	}
	return fallback
}

func (im *importer) number(s *setting, fallback int) int {
	n, err := strconv.ParseUint(s.text(strconv.Itoa(fallback)), 10, 31)
	if err != nil {
		im.bad(s, "a whole number")
	}
	return int(n)
}

func (im *importer) logLevel(s *setting) {
	switch level := strings.ToLower(s.text("info")); level {
	case "debug", "info", "warn", "error":
		im.Config.Log.Level = level
	case "trace", "all":
		im.Config.Log.Level = "debug"
	case "none", "fatal":
		im.Config.Log.Level = "error"
	default:
		im.bad(s, "a log level")
	}
}

// capacity converts a store size in packets to bytes.
func (im *importer) capacity(s *setting, times int) {
	if s == nil {
		return
	}
	const packet = 8 * units.KiB
	packets := im.number(s, 0) * times
	if packets == 0 {
		im.Config.Policy.Name, im.Config.Store.Disks = "none", nil
		return
	}
	im.Config.Store.DRAM.Size = max(units.Size(packets)*packet, 8*units.MiB)
	im.note(s, "%d packets became %v of DRAM, at %v a packet; the default disk tier is added", packets, im.Config.Store.DRAM.Size, packet)
}
