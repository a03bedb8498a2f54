package units

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/goccy/go-yaml"
	"pgregory.net/rapid"
)

func TestParseSize(t *testing.T) {
	for text, want := range map[string]Size{
		"512MiB": 512 << 20, "2TB": 2e12, " 1.5 gib ": 3 << 29, "4096": 4096, "0": 0, "8k": 8000,
		"1e6": 1e6, "1\u00a0GiB": 1 << 30, "0.1MB": 1e5, "9223372036854775807B": 1<<63 - 1,
	} {
		if got, err := ParseSize(text); err != nil || got != want {
			t.Errorf("ParseSize(%q) = %d, %v; want %d", text, got, err, want)
		}
	}
	for text, cause := range map[string]string{
		"": "not a number", "-1GiB": "negative", "1,5GiB": "comma", "12 parsecs": "unknown unit",
		"1.5": "needs a unit", "9EiB": "too large", "1 000": "not a number", "1Gbit": "unknown unit",
	} {
		if _, err := ParseSize(text); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("ParseSize(%q) fails with %v; want %q", text, err, cause)
		}
	}
}

func TestParseRate(t *testing.T) {
	for text, want := range map[string]Rate{
		"200MB/s": 2e8, "100Mbit/s": 12.5e6, "10Gbps": 1.25e9, "1GiB/s": 1 << 30, "8 kb/s": 1000,
		"1MBps": 1e6, "100mbit": 12.5e6, "2.5": 2.5,
	} {
		if got, err := ParseRate(text); err != nil || got != want {
			t.Errorf("ParseRate(%q) = %v, %v; want %v", text, got, err, want)
		}
	}
	for _, text := range []string{"100M", "1MB/h", "fast", "-1B/s", "1e99"} {
		if got, err := ParseRate(text); err == nil {
			t.Errorf("ParseRate(%q) = %v; want an error", text, got)
		}
	}
}

func TestValuesSurviveYAMLAndJSON(t *testing.T) {
	type pair struct {
		Size Size
		Rate Rate
	}
	rapid.Check(t, func(t *rapid.T) {
		want := pair{
			Size(rapid.Int64Range(0, 1<<22).Draw(t, "size") << rapid.IntRange(0, 40).Draw(t, "shift")),
			Rate(rapid.Float64Range(0, 1e15).Draw(t, "rate")),
		}
		var fromYAML, fromJSON pair
		y, _ := yaml.Marshal(want)
		j, _ := json.Marshal(want)
		if err := yaml.Unmarshal(y, &fromYAML); err != nil || fromYAML != want {
			t.Errorf("%s reads as %v, %v", y, fromYAML, err)
		}
		if err := json.Unmarshal(j, &fromJSON); err != nil || fromJSON != want {
			t.Errorf("%s reads as %v, %v", j, fromJSON, err)
		}
	})
}

func TestBareNumberInYAML(t *testing.T) {
	var got struct{ Size Size }
	if err := yaml.Unmarshal([]byte("size: 4096"), &got); err != nil || got.Size != 4096 {
		t.Errorf("got %d, %v", got.Size, err)
	}
}

func FuzzParseSize(f *testing.F) {
	f.Add("1.5GiB")
	f.Fuzz(func(t *testing.T, text string) {
		size, err := ParseSize(text)
		if err != nil {
			return
		}
		if again, err := ParseSize(size.String()); size < 0 || err != nil || again != size {
			t.Errorf("%q gives %d, which reads back as %d, %v", text, size, again, err)
		}
	})
}
