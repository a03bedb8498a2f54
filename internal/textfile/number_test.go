package textfile

import (
	"math"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/language"
	"golang.org/x/text/message"
	"pgregory.net/rapid"
)

func TestNumbersReadTheSameInAnyLocale(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		locale := message.NewPrinter(language.MustParse(rapid.SampledFrom([]string{"en", "de", "fr", "de-CH"}).Draw(t, "locale")))
		n := rapid.Int64Range(0, 1e12).Draw(t, "n")
		if got, err := ParseCount(locale.Sprintf("%d", n)); got != n {
			t.Fatalf("%s is %d, %v", locale.Sprintf("%d", n), got, err)
		}
		want := float64(n) / 100
		if got, err := ParseNumber(locale.Sprintf("%.2f", want)); got != want {
			t.Fatalf("%s is %v, %v", locale.Sprintf("%.2f", want), got, err)
		}
	})
}

func TestDoubtfulNumbersNameTheCause(t *testing.T) {
	for text, want := range map[string]string{
		"1,500": "write 1500 or 1.500", "#DIV/0!": "spreadsheet's error", "#####": "spreadsheet's error",
		"NaN": "expected a number", "1,2,3": "expected a number", "": "expected a number",
	} {
		if _, err := ParseNumber(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func TestNotesCountListAndStayBounded(t *testing.T) {
	var n Notes
	for line := range 1000 {
		n.Count("loops", line+3)
		n.Name("columns", "a\x1b")
		n.Add(strings.Repeat("x", line))
	}
	if got := n.Lines(); len(got) != maxNotes || !slices.Equal(got[:2], []string{"loops: 1000, the first on line 3", "columns: a\ufffd"}) {
		t.Errorf("got %d notes, from %q", len(got), got[:2])
	}
}

func TestBinaryFilesAreNamed(t *testing.T) {
	for head, want := range map[string]string{"\x28\xb5\x2f\xfd\x00": "compressed with zstd", "PK\x03\x04\x00": "spreadsheet"} {
		if _, err := DecodeYAML("f", []byte(head), &settings{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", head, err, want)
		}
	}
}

func FuzzParseNumber(f *testing.F) {
	f.Add("1.234,5")
	f.Fuzz(func(t *testing.T, text string) {
		if v, err := ParseNumber(text); err == nil && (math.IsNaN(v) || math.IsInf(v, 0)) {
			t.Errorf("read %v", v)
		}
	})
}
