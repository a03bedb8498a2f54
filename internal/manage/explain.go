package manage

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"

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
	if e, err = c.Explain(ctx, name); err != nil {
		return e, err
	}
	if e.Under != "" {
		held, err := c.Holdings(ctx, name, DefaultFiles)
		e.Held = status.Holdings(held)
		return e, err
	}
	object, _ := ndn.ParseName(e.Object.Name)
	file := status.FileOf(object)
	// An older router cannot list, and the rest holds without that.
	if held, err := c.Holdings(ctx, file, DefaultFiles); err == nil {
		e.Held.Files = slices.DeleteFunc(held.Files, func(f status.File) bool { return !f.Name.Equal(file) })
	}
	return e, nil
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
