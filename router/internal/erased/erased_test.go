package erased

import (
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/tierfwd/tierfwd/ndn"
)

func load(t *testing.T, path string) *List {
	t.Helper()
	l, err := Load(path, 256, slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	return l
}

func missedBy(l *List, tier string) string {
	prefixes, _ := l.missed(tier)
	return fmt.Sprint(prefixes)
}

func TestOnlyATierThatMissedAnErasureRepeatsIt(t *testing.T) {
	path := filepath.Join(t.TempDir(), "new", "erased")
	l := load(t, path)
	l.Guard(nil, "present")
	l.Add(ndn.MustParseName("/a/b"), true)
	l.Add(ndn.MustParseName("/a"), true)
	l.Add(ndn.MustParseName("/c"), false)
	l = load(t, path)
	if present, absent := missedBy(l, "present"), missedBy(l, "absent"); present != "[/c]" || absent != "[/a /c]" {
		t.Errorf("the tier that was there missed %s, and the other %s", present, absent)
	}
}

func TestAFullListForgetsNothing(t *testing.T) {
	l := load(t, "")
	var names []ndn.Name
	for i := range maxErasures + 20 {
		names = append(names, ndn.MustParseName(fmt.Sprintf("/site/%d/%s", i, strings.Repeat("x", i+1))))
		l.Add(names[i], true)
	}
	prefixes, _ := l.missed("absent")
	m := newMatcher(prefixes, 256)
	if len(prefixes) > maxErasures || m.matches(ndn.MustParseName("/other")) ||
		slices.ContainsFunc(names, func(n ndn.Name) bool { return !m.matches(n) }) {
		t.Errorf("%d prefixes, the first of them %v", len(prefixes), prefixes[0])
	}
}

func TestAPacketsNameMatchesItsObject(t *testing.T) {
	m := newMatcher([]ndn.Name{
		ndn.MustParseName("/a"), ndn.MustParseName("/f/seg=300"), ndn.MustParseName("/g/sha256digest=" + strings.Repeat("00", 32)),
	}, 256)
	for name, want := range map[string]bool{
		"/a": true, "/a/b/seg=0": true, "/ab": false, "/f/seg=256": true, "/f/seg=0": false, "/f/seg=512": false, "/g": true, "/": false,
	} {
		if m.matches(ndn.MustParseName(name)) != want {
			t.Errorf("%s: want %v", name, want)
		}
	}
}

// The fixture must never be made anew.
func TestVersion1Opens(t *testing.T) {
	l := load(t, "testdata/v1.json")
	if got := missedBy(l, "disk-0badcafe"); got != "[/videos/v=3]" {
		t.Errorf("missed %s", got)
	}
}

func TestAnUnreadableListIsRefusedWithItsCause(t *testing.T) {
	for text, want := range map[string]string{
		`{"version": 2, "erasures": 7}`: "version 2", `{}`: "no version", `{"version": 1`: "JSON",
	} {
		path := filepath.Join(t.TempDir(), "erased")
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := Load(path, 256, nil); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), path) {
			t.Errorf("%s: %v", text, err)
		}
	}
}

func FuzzList(f *testing.F) {
	f.Add(`{"version":1,"erasures":[{"serial":9,"prefix":"/a/seg=7"},{"serial":2,"prefix":"/"}],"applied":{"d":3}}`)
	f.Add(`{"version":1,"erasures":[{"serial":18446744073709551615,"prefix":"/a"}],"applied":{"d":99}}`)
	f.Add(`{"version":1,"applied":{"d":99}}`)
	f.Fuzz(func(t *testing.T, text string) {
		path := filepath.Join(t.TempDir(), "erased")
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		l, err := Load(path, 256, slog.New(slog.DiscardHandler))
		if err != nil {
			return
		}
		name := ndn.MustParseName("/erased/now")
		l.Add(name, false)
		if prefixes, _ := l.missed("d"); !newMatcher(prefixes, 256).matches(name) {
			t.Errorf("a new erasure is not among %v", prefixes)
		}
	})
}
