// Package peerconf turns the config of NFD or ndnd into ours.
//
// It errs on the closed side: a listener or permission whose restrictions
// cannot be expressed stays off, and is listed.
package peerconf

import (
	"fmt"
	"os"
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
var yamlKey = regexp.MustCompile(`\A(?:\s*(?:#.*|---)\n)*\s*(?:\{\s*)?"?\w+"?\s*:`)

// Import reads an nfd.conf or an ndnd YAML file, whichever it is.
func Import(path string, e config.Extensions) (Result, error) {
	text, err := textfile.Read(path, textfile.MaxYAML)
	if err != nil {
		return Result{}, err
	}
	return importText(config.Flags{File: path, Extensions: e}, text)
}

// Load is [config.Flags.Load] for a file that may also be NFD's or ndnd's.
func Load(flags config.Flags) (Result, error) {
	cfg, ownErr := flags.Load()
	if stat, err := os.Stat(flags.File); ownErr != nil && err == nil && stat.Mode().IsRegular() { // a pipe cannot be read again
		if text, err := textfile.Read(flags.File, textfile.MaxYAML); err == nil && isForeign(text) {
			return importText(flags, text)
		}
	}
	return Result{Config: cfg}, ownErr
}

// nfdSection matches the start of a section that only nfd.conf has.
var nfdSection = regexp.MustCompile(`(?m)^\s*"?(general|log|forwarder|tables|face_system|authorizations|rib)"?\s*(""\s*)?(;.*\s*)*\{`)

// isForeign tells NFD's and ndnd's files from one of ours that has a mistake.
func isForeign(text []byte) bool {
	if !yamlKey.Match(text) {
		return nfdSection.Match(text)
	}
	root, err := parseYAML("", text)
	if err != nil {
		return false
	}
	foreign := false
	for _, section := range root.items() {
		switch section.key {
		case "core", "fw", "mgmt", "tables", "dv":
			foreign = true
		case "faces":
			foreign = foreign || hasNdndFaces(section)
		default:
			return false
		}
	}
	return foreign
}

// importText converts the text of flags.File, and lets the other flags override it.
func importText(flags config.Flags, text []byte) (Result, error) {
	im := &importer{file: flags.File, flags: flags, Result: Result{Config: config.Default()}}
	im.Config.Extensions = flags.Extensions
	im.Config.HTTP.Listen = config.Off // neither peer has such a port
	parse, convert := parseINFO, im.nfd
	if yamlKey.Match(text) {
		parse, convert = parseYAML, im.ndnd
	}
	root, err := parse(im.file, text)
	if err != nil {
		return Result{}, err
	}
	convert(root)
	if im.err != nil {
		return Result{}, im.err
	}
	if !im.noteUnused(root) {
		return Result{}, textfile.Errorf(im.file, 0, "has no setting of NFD or ndnd's forwarder")
	}
	if im.Config, err = flags.Override(im.Config); err != nil {
		return Result{}, fmt.Errorf("%s gives a config that is not valid:\n%w", im.file, err)
	}
	return im.Result, nil
}

type importer struct {
	Result
	file  string
	flags config.Flags // they override the result
	err   error        // the first value that could not be read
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

// absent says what follows from a setting that the file lacks.
func (im *importer) absent(path, consequence string) {
	im.note(&setting{path: path}, "is missing, so %s", consequence)
}

func (im *importer) fail(s *setting, format string, args ...any) {
	if im.err == nil {
		im.err = im.at(s, format, args...)
	}
}

func (im *importer) bad(s *setting, want string) {
	im.fail(s, "expected %s, found %.60q", want, s.value)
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

// webSocket opens that listener. Both peers accept any web page, and let one that
// connects from loopback manage them, as all do that come through a proxy.
func (im *importer) webSocket(section *setting, address string) {
	ws := &im.Config.Faces.WebSocket
	ws.Listen, ws.Origins, ws.Remote = address, []string{"*"}, true
	im.note(section, "any web page may connect, so clients on loopback are remote too, and cannot use /localhost")
}

// capacity converts a store size in packets to bytes.
func (im *importer) capacity(s *setting, times int) {
	if s == nil {
		return
	}
	const packet = 8 * units.KiB
	packets := int64(im.number(s, 0)) * int64(times)
	if packets == 0 {
		im.Config.Policy.Name, im.Config.Store.Disks = "none", nil
		return
	}
	im.Config.Store.DRAM.Size = max(units.Size(min(packets, 1<<31))*packet, 8*units.MiB)
	if im.flags.DRAM == "" {
		im.note(s, "%d packets became %v of DRAM, at %v a packet", packets, im.Config.Store.DRAM.Size, packet)
	}
	if len(im.flags.Disks) == 0 {
		im.note(s, "the default disk tier of %v is added; --disk moves it or turns it off", im.Config.Store.Disks[0].Size)
	}
}
