package prefix

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/tierfwd/tierfwd/ndn"
)

func TestTableAgreesWithAMap(t *testing.T) {
	names := rapid.Custom(func(t *rapid.T) (name ndn.Name) {
		for _, part := range rapid.SliceOfN(rapid.SampledFrom([]string{"a", "b", "ab"}), 0, 4).Draw(t, "parts") {
			name = name.Append(ndn.Generic(part))
		}
		return name
	})
	rapid.Check(t, func(t *rapid.T) {
		table, model := New[int](), map[string]*int{}
		for step := range 100 {
			if name := names.Draw(t, "prefix"); step%3 == 2 {
				table.Set(name, nil)
				delete(model, string(name))
			} else {
				table.Set(name, &step)
				model[string(name)] = &step
			}
			name := names.Draw(t, "name")
			var want *int
			for p := range name.Prefixes() {
				if v := model[string(p)]; v != nil {
					want = v
				}
			}
			if table.Longest(name) != want || table.Len() != len(model) || len(slices.Collect(table.All())) != len(model) {
				t.Fatalf("step %d: wrong match for %s, or %d entries for %d", step, name, table.Len(), len(model))
			}
		}
	})
}
