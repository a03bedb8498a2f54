package router

import (
	"fmt"
	"strings"
	"testing"

	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/router/config"
	"github.com/tierfwd/tierfwd/router/internal/host"
)

func TestAUnitsMemoryLimitRefusesOrWarns(t *testing.T) {
	store := config.Store{DRAM: config.Tier{Size: 256 * units.MiB}}
	for limit, want := range map[units.Size][2]bool{0: {}, 256: {false, true}, 400: {true, false}, 512: {}} {
		warning, err := checkMemory(store, host.Memory{Limit: limit * units.MiB, Cgroup: "/tierfwd.service"})
		said := fmt.Sprint(warning, err)
		if [2]bool{warning != nil, err != nil} != want || want != [2]bool{} && !strings.Contains(said, "MemoryMax=") {
			t.Errorf("under %d MiB: %s", limit, said)
		}
	}
}
