package cli

import (
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tierfwd/tierfwd/cmd/fwd/internal/transfer"
	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/internal/manage"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
)

func manageCommands() []*cobra.Command {
	status := managing("status", "Show a running router's traffic, tiers and neighbours",
		func(c manageCall) (manage.Result, error) { return c.Status(c.ctx) })
	commands := []*cobra.Command{status, faceCommand(), routeCommand(), strategyCommand(), storeCommand()}
	for _, cmd := range commands {
		appconn.SocketFlag(cmd)
		cmd.PersistentFlags().Bool("json", false, "print JSON")
	}
	return commands
}

func faceCommand() *cobra.Command {
	var settings manage.FaceSettings
	var local string
	create := managing("create URI", "Create a face, such as udp://192.0.2.1:6363",
		func(c manageCall) (manage.Result, error) { return c.CreateFace(c.ctx, c.face, local, settings) })
	create.Flags().StringVar(&local, "local", "", "the local `URI` of an Ethernet face, such as dev://eth0")
	update := managing("update FACE", "Change a face's settings",
		func(c manageCall) (manage.Result, error) { return c.UpdateFace(c.ctx, c.face, settings) })
	for _, cmd := range []*cobra.Command{create, update} {
		flags := cmd.Flags()
		flags.Func("persistency", "`KIND` is persistent, or permanent to survive errors", setOptional(&settings.Persistency, manage.ParsePersistency))
		flags.Func("mtu", "the largest frame in `BYTES`", setOptional(&settings.MTU, manage.ParseCount))
		flags.Func("reliability", "repair losses on the link: `on|off`", setOptional(&settings.Reliability, manage.ParseSwitch))
		flags.Func("congestion-marking", "mark packets when the queue grows: `on|off`", setOptional(&settings.CongestionMarking, manage.ParseSwitch))
	}
	return manageGroup("face", "List and change faces; FACE is an id or a remote URI",
		managing("list", "List the faces", func(c manageCall) (manage.Result, error) { return c.Faces(c.ctx) }),
		managing("show FACE", "Show one face", func(c manageCall) (manage.Result, error) { return c.Face(c.ctx, c.face) }),
		create, update,
		managing("destroy FACE", "Close a face and remove its routes",
			func(c manageCall) (manage.Result, error) { return c.DestroyFace(c.ctx, c.face) }),
		managing("channels", "List where the router listens", func(c manageCall) (manage.Result, error) { return c.Channels(c.ctx) }),
	)
}

func routeCommand() *cobra.Command {
	var filter manage.RouteFilter
	list := managing("list [PREFIX]", "List the routes at and under a prefix", func(c manageCall) (manage.Result, error) {
		filter.Under = c.prefix
		return c.Routes(c.ctx, filter)
	})
	list.Flags().StringVar(&filter.Face, "face", "", "only routes through this `FACE`")
	list.Flags().Func("origin", "only routes of this `ORIGIN`", setOptional(&filter.Origin, manage.ParseOrigin))

	var settings manage.RouteSettings
	add := managing("add PREFIX FACE", "Add or replace a route, and create its face if need be",
		func(c manageCall) (manage.Result, error) { return c.AddRoute(c.ctx, c.prefix, c.face, settings) })
	add.Flags().Uint64Var(&settings.Cost, "cost", 0, "the route's cost; the lowest is preferred")
	add.Flags().BoolVar(&settings.NoInherit, "no-inherit", false, "do not offer the route to longer prefixes that have their own")
	add.Flags().BoolVar(&settings.Capture, "capture", false, "hide the routes of shorter prefixes")
	add.Flags().DurationVar(&settings.Expires, "expires", 0, "remove the route after this time (default never)")
	remove := managing("remove PREFIX FACE", "Remove a route",
		func(c manageCall) (manage.Result, error) {
			return c.RemoveRoute(c.ctx, c.prefix, c.face, settings.Origin)
		})
	for _, cmd := range []*cobra.Command{add, remove} {
		cmd.Flags().TextVar(&settings.Origin, "origin", nfd.OriginStatic, "the route's `ORIGIN`, by name or number; client routes are readvertised")
	}
	return manageGroup("route", "List and change routes; FACE is an id or a remote URI", list, add, remove,
		managing("fib [PREFIX]", "List the next hops that follow from the routes",
			func(c manageCall) (manage.Result, error) { return c.FIB(c.ctx, c.prefix) }),
	)
}

func strategyCommand() *cobra.Command {
	return manageGroup("strategy", "List and choose forwarding strategies",
		managing("list", "List the choices", func(c manageCall) (manage.Result, error) { return c.Strategies(c.ctx) }),
		managing("show PREFIX", "Show the choice that applies to a name",
			func(c manageCall) (manage.Result, error) { return c.Strategy(c.ctx, c.prefix) }),
		managing("set PREFIX STRATEGY", "Choose a strategy, such as best-route, multicast, asf or vip",
			func(c manageCall) (manage.Result, error) { return c.SetStrategy(c.ctx, c.prefix, c.strategy) }),
		managing("unset PREFIX", "Remove a choice, and show the one that then applies",
			func(c manageCall) (manage.Result, error) { return c.UnsetStrategy(c.ctx, c.prefix) }),
	)
}

func storeCommand() *cobra.Command {
	var settings manage.StoreSettings
	configure := managing("config", "Change the store until the router restarts",
		func(c manageCall) (manage.Result, error) { return c.ConfigureStore(c.ctx, settings) })
	configure.Flags().Func("capacity", "the capacity in `PACKETS`", setOptional(&settings.Capacity, manage.ParseCount))
	configure.Flags().Func("admit", "store passing Data: `on|off`", setOptional(&settings.Admit, manage.ParseSwitch))
	configure.Flags().Func("serve", "answer from the store: `on|off`", setOptional(&settings.Serve, manage.ParseSwitch))

	var limit *uint64
	erase := managing("erase PREFIX", "Erase the Data under a prefix from every tier",
		func(c manageCall) (manage.Result, error) { return c.Erase(c.ctx, c.prefix, limit) })
	erase.Flags().Func("count", "erase at most this many `PACKETS`", setOptional(&limit, manage.ParseCount))
	var files int
	list := managing("list [PREFIX]", "List the files held: size, share held and tier",
		func(c manageCall) (manage.Result, error) { return c.Holdings(c.ctx, c.prefix, files) })
	list.Flags().IntVar(&files, "count", manage.DefaultFiles, "list at most this many `FILES`")
	return manageGroup("cs", "Inspect and change the content store",
		managing("info", "Show capacity, entries, hits and misses", func(c manageCall) (manage.Result, error) { return c.Store(c.ctx) }),
		list, configure, erase,
	)
}

// manageGroup returns a command that, given no subcommand, runs the first one.
func manageGroup(use, short string, subcommands ...*cobra.Command) *cobra.Command {
	group := &cobra.Command{Use: use, Short: short, Args: cobra.NoArgs, RunE: subcommands[0].RunE}
	group.AddCommand(subcommands...)
	group.PersistentFlags().String("key", "", "sign commands with the key in `FILE`, for a router that grants privileges by certificate")
	return group
}

// manageCall is a connection and the arguments that a command's usage line names.
type manageCall struct {
	*manage.Client
	ctx            context.Context
	prefix         ndn.Name
	face, strategy string
}

// managing returns a command that connects to the router and prints a result.
func managing(use, short string, do func(manageCall) (manage.Result, error)) *cobra.Command {
	operands := strings.Fields(use)[1:]
	check := func(cmd *cobra.Command, args []string) error {
		if len(args) > len(operands) || len(args) < len(operands)-strings.Count(use, "[") {
			return fmt.Errorf("usage: %s", cmd.UseLine())
		}
		return nil
	}
	return &cobra.Command{Use: use, Short: short, Args: check, RunE: func(cmd *cobra.Command, args []string) (err error) {
		c := manageCall{ctx: cmd.Context()}
		for i, arg := range args {
			switch strings.Trim(operands[i], "[]") {
			case "PREFIX":
				if c.prefix, err = manage.ParsePrefix(arg); err != nil {
					return err
				}
			case "FACE", "URI":
				c.face = arg
			case "STRATEGY":
				c.strategy = arg
			}
		}
		if c.Client, err = manage.Dial(c.ctx, cmd.Flag("socket").Value.String()); err != nil {
			return err
		}
		defer c.Close()
		if c.Sign, err = signer(cmd); err != nil {
			return err
		}
		result, err := do(c)
		if err != nil {
			return err
		}
		return manage.Print(cmd.OutOrStdout(), result, cmd.Flag("json").Value.String() == "true")
	}}
}

// signer returns nil for a command without --key.
func signer(cmd *cobra.Command) (appconn.Signer, error) {
	flag := cmd.Flag("key")
	if flag == nil || !flag.Changed {
		return nil, nil
	}
	key, err := transfer.LoadKey(flag.Value.String(), cmd.ErrOrStderr())
	if err != nil {
		return nil, fmt.Errorf("--key: %w", err)
	}
	return key.SignCommand, nil
}

// setOptional makes a flag that leaves a setting nil unless it is given.
func setOptional[T any](setting **T, parse func(string) (T, error)) func(string) error {
	return func(text string) error {
		v, err := parse(text)
		*setting = &v
		return err
	}
}
