package topology

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"

	"golang.org/x/text/encoding/charmap"

	"github.com/tierfwd/tierfwd/internal/textfile"
	"github.com/tierfwd/tierfwd/internal/units"
)

const maxFile = 32 << 20

// Load reads a topology file, and tells its format from what it holds.
func Load(path string) (*Graph, error) {
	// Each run reads the file anew, which a pipe does not allow.
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, textfile.Errorf(path, 0, "is not a regular file")
	}
	text, err := textfile.Read(path, maxFile)
	if errors.Is(err, textfile.ErrEncoding) {
		if raw, _ := os.ReadFile(path); declaredLatin.Match(raw) {
			text, err = charmap.Windows1252.NewDecoder().Bytes(raw)
		}
	}
	if err != nil {
		return nil, err
	}
	return parse(path, text)
}

var (
	declaredLatin  = regexp.MustCompile(`(?i)^<\?xml[^>]*encoding=["'](iso-8859-1|latin-?1|windows-1252|cp1252)["']`)
	miniNDNSection = regexp.MustCompile(`(?mi)^\s*\[\s*(nodes|links)\s*\]`)
)

func parse(file string, text []byte) (*Graph, error) {
	read := parseEdgeList
	if bytes.HasPrefix(bytes.TrimSpace(text), []byte("<")) {
		read = parseGraphML
	} else if miniNDNSection.Match(text) {
		read = parseMiniNDN
	}
	g, err := read(file, text)
	if err == nil && len(g.Links) == 0 {
		return nil, textfile.Errorf(file, 0, "holds no links")
	}
	return g, err
}

// eachLine calls read on each line that holds more than a comment.
func eachLine(file string, text []byte, g *Graph, read func(line string) error) error {
	n := 0
	for line := range strings.Lines(string(text)) {
		n++
		line, _, _ = strings.Cut(line, "#")
		if line = strings.TrimSpace(line); line == "" {
			continue
		}
		if err := errors.Join(read(line), g.checkSize()); err != nil {
			return &textfile.Error{File: file, Line: n, Err: err}
		}
	}
	return nil
}

func linkOptions() []string { return []string{"delay", "jitter", "rate", "bw", "loss", "cost"} }

// setOption reads a link option in Mini-NDN's units: bare times are in
// milliseconds, bw is in Mbit/s and loss in percent. Others are ignored.
func (l *Link) setOption(key, value string) (err error) {
	value = strings.TrimSpace(value)
	switch strings.ToLower(key) {
	case "delay":
		l.Delay, err = parseDelay(value)
	case "jitter":
		l.Jitter, err = parseDelay(value)
	case "rate":
		l.Rate = new(units.Rate)
		err = l.Rate.Set(value)
	case "bw":
		var megabits float64
		megabits, err = parseNumber(value, 1e9)
		l.Rate = new(units.Rate(megabits * 1e6 / 8))
	case "loss":
		var percent float64
		percent, err = parseNumber(strings.TrimSuffix(value, "%"), 90)
		l.Loss = new(percent / 100)
	case "cost":
		l.Cost = new(float64)
		*l.Cost, err = parseNumber(value, 1e15)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", key, err)
	}
	return nil
}

func parseNumber(text string, most float64) (float64, error) {
	f, err := strconv.ParseFloat(text, 64)
	if err != nil || math.IsNaN(f) || f < 0 || f > most {
		return 0, fmt.Errorf("expected a number from 0 to %g, found %.40q", most, text)
	}
	return f, nil
}

func parseDelay(text string) (*time.Duration, error) {
	d, err := textfile.ParseDuration(strings.ToLower(text))
	if err != nil {
		d, err = textfile.ParseDuration(text + "ms")
	}
	if err != nil || d < 0 || d > time.Hour {
		return nil, fmt.Errorf("expected a time up to 1h, such as 10ms, found %.40q", text)
	}
	return &d, nil
}
