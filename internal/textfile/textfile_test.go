package textfile

import (
	"io"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"pgregory.net/rapid"
)

type item struct {
	Name string `yaml:"name"`
	Size int    `yaml:"size"`
}

func (i *item) SetDefaults() { i.Size = 7 }

type settings struct {
	Wait   time.Duration      `yaml:"wait"`
	Ratio  float64            `yaml:"ratio"`
	On     bool               `yaml:"on"`
	Port   uint16             `yaml:"port"`
	Items  []item             `yaml:"items"`
	Main   *item              `yaml:"main"`
	Names  []string           `yaml:"names"`
	Weight map[string]float64 `yaml:"weight"`
}

func TestAnyEncodingAndLineEndReadsTheSame(t *testing.T) {
	encodings := []encoding.Encoding{
		unicode.UTF8, unicode.UTF8BOM, utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
	}
	rapid.Check(t, func(t *rapid.T) {
		want := "ab" + rapid.StringOf(rapid.RuneFrom([]rune("a é世😀\n"))).Draw(t, "text")
		end := rapid.SampledFrom([]string{"\n", "\r\n", "\r"}).Draw(t, "end")
		saved, _ := rapid.SampledFrom(encodings).Draw(t, "encoding").NewEncoder().String(strings.ReplaceAll(want, "\n", end))
		got, err := io.ReadAll(NewReader(iotest.OneByteReader(strings.NewReader(saved))))
		if err != nil || string(got) != want {
			t.Fatalf("read %q, %v; want %q", got, err, want)
		}
	})
}

func TestReadRefusesLargeFilesAndFolders(t *testing.T) {
	path := filepath.Join(t.TempDir(), "f")
	if err := os.WriteFile(path, []byte("12345"), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := Read(path, 5); err != nil {
		t.Error(err)
	}
	if _, err := Read(path, 4); err == nil {
		t.Error("a file past the limit was read")
	}
	if _, err := Read(filepath.Dir(path), 4); err == nil || !strings.Contains(err.Error(), "folder") {
		t.Errorf("reading a folder: %v", err)
	}
}

func TestDecodeKeepsDefaults(t *testing.T) {
	got := settings{Ratio: 2, Port: 9}
	doc, err := DecodeYAML("f", []byte(`
wait: 2d
port:
on: yes
main: &m {name: 010, size: 1e3}
items:
  - name: a
  - <<: *m
    name: b
names: solo
weight: {x: 1}
`), &got)
	if err != nil {
		t.Fatal(err)
	}
	want := settings{
		Wait: 48 * time.Hour, Ratio: 2, On: true, Port: 9, Main: &item{"010", 1000},
		Items: []item{{"a", 7}, {"b", 1000}}, Names: []string{"solo"}, Weight: map[string]float64{"x": 1},
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if got := doc.Errorf("items.0.size", "bad").Error(); got != "f:7: items.0.size: bad" {
		t.Errorf("late fault placed as %q", got)
	}
}

func TestColonsStayInListItems(t *testing.T) {
	var got settings
	want := []string{"/a.bin:1GiB", "udp://192.0.2.1:6363", "a:b:c", ":80", "1:2"}
	_, err := DecodeYAML("f", []byte("{names: ["+strings.Join(want, ", ")+"], items: [name: x]}"), &got)
	if err != nil || !reflect.DeepEqual(got.Names, want) || got.Items[0].Name != "x" {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestFaultsNameFileLineAndCause(t *testing.T) {
	for text, want := range map[string]string{
		"on: true\nratoi: 1":                 `f:2: unknown key "ratoi"; did you mean "ratio"?`,
		"items:\n- name: a\n  colour: 1":     `f:3: items.0: unknown key "colour"; choose from name, size`,
		"\nwait: 5":                          `f:2: wait: expected a duration`,
		"port: 70000":                        `f:1: port: expected a whole number from 0 to 65535`,
		"ratio: .nan":                        `f:1: ratio: expected a number`,
		"main: [1]":                          `f:1: main: expected keys with values`,
		"on: true\non: false":                `f:2: not valid YAML`,
		"on: true\n---\non: false":           `f:3: a second YAML document`,
		"main: &a {<<: *a}":                  `aliases expand too far`,
		"on: true\n# caf\xe9":                `f:2: not UTF-8`,
		"names: " + strings.Repeat("[", 999): `f:1: nested more than`,
	} {
		if _, err := DecodeYAML("f", []byte(text), &settings{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: got %v, want %s", text, err, want)
		}
	}
}

func TestSet(t *testing.T) {
	s := settings{Items: []item{{"a", 1}, {"b", 2}}}
	for _, kv := range [][2]string{{"items.*.size", "3"}, {"items.b.size", "4"}, {"items.0.name", "c"}, {"main.name", "m"}, {"names", "[x, y]"}} {
		if err := Set(&s, kv[0], kv[1]); err != nil {
			t.Fatal(err)
		}
	}
	want := settings{Items: []item{{"c", 3}, {"b", 4}}, Main: &item{"m", 7}, Names: []string{"x", "y"}}
	if !reflect.DeepEqual(s, want) {
		t.Errorf("got %+v, want %+v", s, want)
	}
	for _, kv := range [][2]string{{"items.9.size", "1"}, {"port.x", "1"}, {"port", "x"}, {"port", ""}, {"prot", "1"}} {
		if err := Set(&s, kv[0], kv[1]); err == nil || !strings.HasPrefix(err.Error(), kv[0]+": ") {
			t.Errorf("Set%q: %v", kv, err)
		}
	}
}

func FuzzDecodeYAML(f *testing.F) {
	f.Add("main: &m {name: a}\nitems: [*m, {<<: *m}]\nweight: {x: 1}\nwait: 1s")
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := DecodeYAML("f", []byte(text), &settings{}); err != nil && !strings.HasPrefix(err.Error(), "f:") {
			t.Errorf("error names no file: %v", err)
		}
	})
}
