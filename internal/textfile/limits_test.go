package textfile

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

func repeat(format string, n int) string {
	var text strings.Builder
	for i := range n {
		fmt.Fprintf(&text, format, i)
	}
	return text.String()
}

// Bytes allocated bound both the memory and the work, on any machine.
func TestYAMLPastALimitIsRefusedCheaply(t *testing.T) {
	for _, c := range []struct{ text, want string }{
		{repeat("k%d: 1\n", 90_000), "has more than the limit"},
		{strings.Repeat("a: b\n", maxTokens/3), "f:10001: a mapping has more than"},
		{"weight:\n" + repeat(" &a k%d: 1\n", 20_000), "a mapping has more than"},
		{"weight: {" + repeat("k%d: 1, ", 20_000) + "}", "a mapping has more than"},
		{repeat("g%d:\n"+repeat(" k%d: 1\n", 6_000), 3), "its large mappings together"},
		{strings.Repeat("[", 800_000), "f:1: has more than the limit"},
		{"names: [" + strings.Repeat("[],", 260_000) + "]", "f:1: has more than the limit"},
		{strings.Repeat("a:\t", 300_000), "has more than the limit"},
		{strings.Repeat("%a\n", 300_000), "has more than the limit"},
		{strings.Repeat("...\n", 250_000), "has more than the limit"},
		{strings.Repeat("{", maxTokens), "nested more than"},
		{strings.Repeat("- ", 100) + "a", "nested more than"},
		{strings.Repeat("k", 100_000) + ": [" + strings.Repeat("1,", 10_000) + "]", "a key, with those above it"},
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := DecodeYAML("f", []byte(c.text), &settings{})
		runtime.ReadMemStats(&after)
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.20q: got %.200v, want %s", c.text, err, c.want)
		}
		if used := (after.TotalAlloc - before.TotalAlloc) >> 20; used > 120 {
			t.Errorf("%.20q: allocated %d MiB", c.text, used)
		}
	}
}

func TestAMessageLeavesOutTheMiddleOfALongValue(t *testing.T) {
	got := Errorf("f", 1, "%q is no size", strings.Repeat("é", 100_000)).Error()
	if len(got) > 2*maxErrorText || !strings.HasPrefix(got, `f:1: "é`) || !strings.HasSuffix(got, `é" is no size`) {
		t.Errorf("got %d bytes: %.100s", len(got), got)
	}
}

func TestALargeFileIsRefusedUnread(t *testing.T) {
	path := filepath.Join(t.TempDir(), "f")
	for text, fits := range map[string]bool{"\x00bcde": false, "abcd": true, "a\x00b\x00c\x00d\x00": true, "a\x00b\x00c\x00d\x00e\x00": false} {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if got, err := Read(path, 4); fits && string(got) != "abcd" || !fits && !strings.Contains(fmt.Sprint(err), "larger than the limit") {
			t.Errorf("%q: got %q, %v", text, got, err)
		}
	}
}

func TestLongListsOfSmallMappingsAreWithinTheLimits(t *testing.T) {
	var got settings
	if _, err := DecodeYAML("f", []byte("items:\n"+repeat("- name: n%d\n  size: 1\n", maxKeys+1)), &got); err != nil || len(got.Items) != maxKeys+1 {
		t.Errorf("read %d items, %v", len(got.Items), err)
	}
}
