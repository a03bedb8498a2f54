package textfile

import (
	"fmt"
	"slices"
	"strings"
)

// Unknown returns the error for a name that is not among the valid ones. It
// offers the nearest of them, or lists them when none is near.
func Unknown(kind, name string, valid []string) error {
	const longest, listed = 60, 40
	if len(name) > longest {
		name = name[:longest] + "..."
	}
	if near := Nearest(name, valid); near != "" {
		return fmt.Errorf("unknown %s %q; did you mean %q?", kind, name, near)
	}
	if len(valid) > listed {
		valid = append(slices.Clone(valid[:listed]), "...")
	}
	return fmt.Errorf("unknown %s %q; choose from %s", kind, name, strings.Join(valid, ", "))
}

// Nearest returns the valid name that name is most likely a slip for, or "".
func Nearest(name string, valid []string) string {
	best, least := "", len(name)/3+2
	for _, v := range valid {
		if d := distance(strings.ToLower(name), strings.ToLower(v)); d < least && d < len(v) {
			best, least = v, d
		}
	}
	return best
}

// distance counts the insertions, deletions and substitutions from a to b.
func distance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
