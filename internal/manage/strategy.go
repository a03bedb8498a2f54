package manage

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
)

// Choice is the strategy at and under a prefix.
type Choice nfd.StrategyChoice

// Choices is a list of choices, by prefix.
type Choices []Choice

func (c Choice) text(t *table) { Choices{c}.text(t) }

func (choices Choices) text(t *table) {
	t.row("PREFIX", "STRATEGY")
	for _, c := range choices {
		t.row(c.Prefix, c.Strategy)
	}
}

// Strategies lists the strategy choices.
func (c *Client) Strategies(ctx context.Context) (Choices, error) {
	records, err := list[nfd.StrategyChoice](ctx, c, "strategy-choice/list")
	choices := make(Choices, len(records))
	for i, r := range records {
		choices[i] = Choice(r)
	}
	slices.SortFunc(choices, func(a, b Choice) int { return a.Prefix.Compare(b.Prefix) })
	return choices, err
}

// Strategy returns the choice that applies to a name.
func (c *Client) Strategy(ctx context.Context, name ndn.Name) (Choice, error) {
	choices, err := c.Strategies(ctx)
	if err != nil {
		return Choice{}, err
	}
	for _, choice := range slices.Backward(choices) {
		if name.HasPrefix(choice.Prefix) {
			return choice, nil
		}
	}
	return Choice{}, fmt.Errorf("the forwarder lists no strategy for %v", name)
}

// SetStrategy chooses a strategy by its full name, or a short one such as "asf".
func (c *Client) SetStrategy(ctx context.Context, prefix ndn.Name, strategy string) (Choice, error) {
	if !strings.HasPrefix(strategy, "/") {
		strategy = nfd.LocalPrefix + "/strategy/" + strategy
	}
	name, err := ndn.ParseName(strategy)
	if err != nil {
		return Choice{}, err
	}
	body, err := c.command(ctx, "strategy-choice/set", &nfd.Parameters{Name: &prefix, Strategy: &name})
	return Choice{prefix, nfd.Or(body.Strategy, name)}, err
}

// UnsetStrategy removes a choice, and returns the one that now applies.
func (c *Client) UnsetStrategy(ctx context.Context, prefix ndn.Name) (Choice, error) {
	if _, err := c.command(ctx, "strategy-choice/unset", &nfd.Parameters{Name: &prefix}); err != nil {
		return Choice{}, err
	}
	return c.Strategy(ctx, prefix)
}
