package router

import (
	"fmt"

	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/router/config"
	"github.com/tierfwd/tierfwd/router/internal/host"
)

// checkMemory refuses now what would get the process killed once the DRAM tier fills,
// and warns of a limit that heavy load could reach.
func checkMemory(s config.Store, m host.Memory) (warning, _ error) {
	const idle, busy = 16 * units.MiB, 128 * units.MiB
	least, most := s.DRAM.Size+s.Staging+idle, s.DRAM.Size/10*13+s.Staging+busy
	if m.Limit == 0 || most <= m.Limit {
		return nil, nil
	}
	limit := fmt.Sprintf("there is %s of memory; lower --dram or store.dram.size", m.Limit.Approx())
	if m.Cgroup != "" {
		limit = fmt.Sprintf("control group %s allows %s of memory; lower --dram or store.dram.size, or raise MemoryMax= or the container's limit",
			m.Cgroup, m.Limit.Approx())
	}
	if least > m.Limit {
		return nil, fmt.Errorf("the DRAM tier needs %s, and %s", least.Approx(), limit)
	}
	return fmt.Errorf("under load the router may need %s, and %s", most.Approx(), limit), nil
}

func (d *Router) checkMemory(s config.Store) error {
	warning, err := checkMemory(s, host.MemoryLimit())
	if warning != nil {
		d.log.Warn("memory may run out", "error", warning)
	}
	return err
}
