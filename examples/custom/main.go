// Command custom is fwd with a policy, a strategy and a tier of its own.
package main

import (
	"github.com/tierfwd/tierfwd/cmd/fwd/cli"
	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/fw/strategy"
	"github.com/tierfwd/tierfwd/tiers"
)

func main() {
	cli.Main(cli.Extensions{
		Policies:   []policy.Type{policy.Define("clock", clockSettings{Turns: 1}, newClock)},
		Strategies: []strategy.Type{{Name: "spread", New: newSpread}},
		Tiers:      []tiers.Type{tiers.Define("slow-disk", slowSettings{}, openSlowDisk)},
	})
}
