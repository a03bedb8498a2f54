package manage

import (
	"context"
	"fmt"

	"github.com/tierfwd/tierfwd/internal/wire/nfd"
)

// Status is an overview of a forwarder.
type Status struct {
	General nfd.GeneralStatus `json:"general"`
	Store   Store             `json:"cs"`
}

// Status reads the overview.
func (c *Client) Status(ctx context.Context) (Status, error) {
	var s Status
	err := c.read(ctx, "status/general", &s.General)
	if err == nil {
		s.Store, err = c.Store(ctx)
	}
	return s, err
}

func (s Status) text(t *table) {
	g := s.General
	t.row("Version", g.Version)
	t.row("Uptime", seconds(g.NowMs-min(g.StartMs, g.NowMs)))
	t.row("Interests", fmt.Sprintf("%d in, %d out, %d satisfied, %d unsatisfied", g.InInterests, g.OutInterests, g.Satisfied, g.Unsatisfied))
	t.row("Data", fmt.Sprintf("%d in, %d out", g.InData, g.OutData))
	t.row("Nacks", fmt.Sprintf("%d in, %d out", g.InNacks, g.OutNacks))
	t.row("Tables", fmt.Sprintf("%d FIB entries, %d PIT entries", g.FIBEntries, g.PITEntries))
	s.Store.text(t)
}
