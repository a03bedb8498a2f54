package status

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
)

// Security counts what signatures have kept out.
type Security struct {
	// RefusedCommands have failed validation.
	RefusedCommands uint64           `json:"refused_commands"`
	Prefixes        []VerifiedPrefix `json:"verified_prefixes,omitempty"`
}

// VerifiedPrefix counts the Data under a prefix that must verify to be stored.
type VerifiedPrefix struct {
	Prefix   string `json:"prefix"`
	Verified uint64 `json:"verified"`
	// Refused is by reason.
	Refused map[string]uint64 `json:"refused"`
}

// Verification is the part of an [Explanation] for a name under such a prefix.
type Verification struct {
	VerifiedPrefix
	// LastFailure is of Data under the name, and nil if none is remembered.
	LastFailure *VerifyFailure `json:"last_failure,omitempty"`
}

// VerifyFailure is one Data that was forwarded and not stored.
type VerifyFailure struct {
	Name   string    `json:"name"`
	Face   uint64    `json:"face"`
	Time   time.Time `json:"time"`
	Reason string    `json:"reason"`
}

// print writes nothing for nil.
func (v *Verification) print(row func(cells ...string)) {
	if v == nil {
		return
	}
	counts := []string{fmt.Sprintf("%d passed", v.Verified)}
	for _, reason := range slices.Sorted(maps.Keys(v.Refused)) {
		if n := v.Refused[reason]; n > 0 {
			counts = append(counts, fmt.Sprintf("%d refused (%s)", n, reason))
		}
	}
	row("Verified", fmt.Sprintf("Data under %s is stored only once it verifies: %s", v.Prefix, strings.Join(counts, ", ")))
	if f := v.LastFailure; f != nil {
		row("Refused", fmt.Sprintf("%s from face %d at %s: %s", f.Name, f.Face, f.Time.Format(time.DateTime), f.Reason))
	}
}
