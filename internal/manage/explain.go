package manage

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/tierfwd/tierfwd/internal/status"
	"github.com/tierfwd/tierfwd/ndn"
)

// Explain asks the router that listens at socket about a name.
func Explain(ctx context.Context, socket, uri string) (e status.Explanation, err error) {
	name, err := ndn.ParseName(uri)
	if err != nil {
		return e, err
	}
	c, err := Dial(ctx, socket)
	if err != nil {
		return e, err
	}
	defer c.Close()
	return c.Explain(ctx, name)
}

// Explain asks the router where a name is held, and where it would be sent.
func (c *Client) Explain(ctx context.Context, name ndn.Name) (e status.Explanation, err error) {
	text, err := c.Extra(ctx, status.ExplainDataset, name)
	if err == nil {
		err = json.Unmarshal(text, &e)
	}
	if err != nil {
		return e, fmt.Errorf("the forwarder gave no explanation (only fwd can): %w", err)
	}
	return e, nil
}
