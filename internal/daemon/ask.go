package daemon

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/tierfwd/tierfwd/internal/daemon/status"
	"github.com/tierfwd/tierfwd/internal/manage"
	"github.com/tierfwd/tierfwd/ndn"
)

// AskToExplain gets [Daemon.Explain] from the daemon that listens at socket.
func AskToExplain(ctx context.Context, socket, uri string) (e status.Explanation, err error) {
	name, err := ndn.ParseName(uri)
	if err != nil {
		return e, err
	}
	c, err := manage.Dial(ctx, socket)
	if err != nil {
		return e, err
	}
	defer c.Close()
	text, err := c.Extra(ctx, status.ExplainDataset, name)
	if err == nil {
		err = json.Unmarshal(text, &e)
	}
	if err != nil {
		return e, fmt.Errorf("the forwarder gave no explanation (only fwd can): %w", err)
	}
	return e, nil
}
