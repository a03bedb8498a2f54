package info

import (
	"strings"
	"testing"
)

func TestParse(t *testing.T) {
	for text, want := range map[string]string{
		"a 1 ; comment\nb\n{\n c \"x y\"\n}": "a 1\nb {\n  c \"x y\"\n}\n",
		"a{b 1}":                             "a {\n  b 1\n}\n",
		`regex ^<KEY><>{1,3}$`:               "regex ^<KEY><>{1,3}$\n",
		`a \\1 b \1`:                         "a \\\\1\nb \\\\1\n",
		"a \"x\" \\\n  \"y\"":                "a xy\n",
		`"" ""`:                              "\"\"\n",
		"a {":                                "f:1: the section a is never closed",
		"\n}":                                "f:2: } closes nothing",
		`a "b`:                               "f:1: a quotation mark is never closed",
		strings.Repeat("a {", 40):            "f:1: nested more than 32 levels deep",
	} {
		var got string
		if root, err := Parse("f", []byte(text)); err != nil {
			got = err.Error()
		} else {
			got = root.Text()
		}
		if got != want {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}

func FuzzTextReadsBack(f *testing.F) {
	f.Add("a 1\nb { c \"x;\\\"y\" d <>{1,3}\\\\1 }")
	f.Fuzz(func(t *testing.T, text string) {
		root, err := Parse("f", []byte(text))
		if err != nil {
			return
		}
		back, err := Parse("f", []byte(root.Text()))
		if err != nil || back.Text() != root.Text() {
			t.Fatalf("%q does not read back: %v", root.Text(), err)
		}
	})
}
