package manage

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/tierfwd/tierfwd/internal/status"
	"github.com/tierfwd/tierfwd/ndn"
)

// DefaultFiles is how many files are listed unless more are asked for.
const DefaultFiles = 1000

// Holdings is what a store has, by file.
type Holdings status.Holdings

func (h Holdings) text(t *table) {
	if len(h.Files) > 0 {
		t.row("NAME", "SIZE", "HELD", "TIER")
		for _, f := range h.Files {
			t.row(f.Name, f.ApproxSize(), f.Share(), f.Places())
		}
		t.row()
	}
	t.row(status.Holdings(h).Summary())
	if len(h.Next) > 0 {
		t.row("For more, raise --count or give a longer prefix.")
	}
}

// Holdings lists the first count files under a prefix.
func (c *Client) Holdings(ctx context.Context, prefix ndn.Name, count int) (Holdings, error) {
	if count < 1 {
		return Holdings{}, fmt.Errorf("a count of %d: it must be at least 1", count)
	}
	all := status.Holdings{Files: []status.File{}}
	for {
		var page status.Holdings
		text, err := c.Extra(ctx, status.HoldingsDataset, status.HoldingsQuery(prefix, all.Next))
		if err == nil {
			err = json.Unmarshal(text, &page)
		}
		if err != nil {
			return Holdings{}, fmt.Errorf("the forwarder did not list its store (only fwd can): %w", err)
		}
		for _, part := range page.Files {
			all.Add(part)
		}
		if len(all.Files) > count {
			return Holdings{Files: all.Files[:count], Next: all.Files[count].Name}, nil
		}
		if all.Next = page.Next; len(page.Next) == 0 {
			return Holdings(all), nil
		}
	}
}
