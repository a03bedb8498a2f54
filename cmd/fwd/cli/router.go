package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"runtime"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/cobra/doc"

	"github.com/tierfwd/tierfwd/cmd/fwd/internal/peerconf"
	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/internal/manage"
	"github.com/tierfwd/tierfwd/internal/version"
	"github.com/tierfwd/tierfwd/router"
	"github.com/tierfwd/tierfwd/router/config"
)

func routerCommands(e Extensions) []*cobra.Command {
	configGroup := &cobra.Command{
		Use:   "config",
		Short: "Check, print or import a config file",
		Args:  cobra.NoArgs,
		RunE:  func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	configGroup.AddCommand(configCheckCommand(e), configPrintCommand(e), configImportCommand(e))
	return []*cobra.Command{runCommand(e), configGroup, explainCommand(), versionCommand(), manCommand()}
}

func configFlags(cmd *cobra.Command, e Extensions) *config.Flags {
	f, d, flags := &config.Flags{Extensions: e}, config.Default(), cmd.Flags()
	flags.SortFlags = false
	flags.StringVarP(&f.File, "config", "c", "", "read settings from `FILE`: fwd's YAML, an nfd.conf or ndnd's YAML; flags override it")
	flags.StringVar(&f.Socket, "socket", "", "`PATH` of the socket for applications (default "+appconn.SystemSocket()+", or a per-user path)")
	flags.StringVar(&f.UDP, "udp", "", "listen for UDP at `ADDR`, or off (default "+d.Faces.UDP.Listen+")")
	flags.StringVar(&f.TCP, "tcp", "", "listen for TCP at `ADDR`, or off (default "+d.Faces.TCP.Listen+")")
	flags.StringVar(&f.HTTP, "http", "", "serve metrics and the status page at `ADDR`, or off (default "+d.HTTP.Listen+")")
	flags.StringVar(&f.DRAM, "dram", "", "`SIZE` of the DRAM tier (default "+d.Store.DRAM.Size.String()+")")
	flags.StringArrayVar(&f.Disks, "disk", nil, "a disk tier as `PATH:SIZE`, or off; repeatable (default "+d.Store.Disks[0].Size.String()+" in the user's cache folder)")
	flags.StringVar(&f.Policy, "policy", "", "caching policy `NAME`: "+strings.Join(e.PolicyNames(), ", ")+" (default "+d.Policy.Name+")")
	flags.StringArrayVar(&f.Neighbors, "neighbor", nil, "keep a face to the router at `URI`, and exchange VIPs with it; repeatable")
	flags.StringArrayVar(&f.Routes, "route", nil, "a static route as `PREFIX=URI`; repeatable")
	flags.StringArrayVar(&f.PropagateKeys, "propagate-key", nil, "register this key's identity at the hub; a `FILE` from ndnsec export; repeatable")
	flags.StringArrayVar(&f.PropagateCertificates, "propagate-certificate", nil, "give the hub this `FILE`, the certificate of a key's issuer; repeatable")
	flags.StringVar(&f.PropagatePasswordFile, "propagate-password-file", "", "`FILE` that has the password of those keys")
	_ = cmd.RegisterFlagCompletionFunc("policy", cobra.FixedCompletions(e.PolicyNames(), cobra.ShellCompDirectiveNoFileComp))
	// An unset shell variable must not leave a default in force, such as every interface.
	cmd.PreRunE = func(*cobra.Command, []string) error {
		for _, name := range []string{"config", "socket", "udp", "tcp", "http", "dram", "policy"} {
			if flag := flags.Lookup(name); flag.Changed && strings.TrimSpace(flag.Value.String()) == "" {
				return fmt.Errorf("--%s is empty", name)
			}
		}
		return nil
	}
	return f
}

func runCommand(e Extensions) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run",
		Short: "Run the router",
		Long: "Run the router until SIGINT or SIGTERM, which first save DRAM to disk.\n" +
			"SIGHUP reloads routes, neighbours, strategies, omega, who may send commands, the DRAM size and the log level.",
		Example: "  fwd run --dram 4GiB --disk /nvme/fwd.bin:500GiB \\\n" +
			"    --neighbor udp://192.0.2.1:6363 --route /videos=udp://192.0.2.1:6363",
		Args: cobra.NoArgs,
	}
	flags := configFlags(cmd, e)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return router.Run(cmd.Context(), func() (config.Config, error) { return loadConfig(cmd, flags, nil) }, cmd.ErrOrStderr())
	}
	return cmd
}

// loadConfig takes the file from the argument or from --config. It logs what it
// cannot carry over from a file of NFD or ndnd.
func loadConfig(cmd *cobra.Command, flags *config.Flags, args []string) (config.Config, error) {
	if len(args) > 0 {
		if flags.File != "" {
			return config.Config{}, errors.New("give FILE or --config, not both")
		}
		flags.File = args[0]
	}
	result, err := peerconf.Load(*flags)
	log := slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))
	for _, note := range result.Notes {
		log.Warn("not carried over, or changed", "setting", note)
	}
	return result.Config, err
}

func configCheckCommand(e Extensions) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check FILE",
		Short: "Report every fault in a config file",
		Long: "Report what 'fwd run' would refuse, for this user on this machine, and change nothing.\n" +
			"A port, socket or disk that is in use passes, since the running router may have it.",
		Args: cobra.MaximumNArgs(1),
	}
	flags := configFlags(cmd, e)
	otherHost := cmd.Flags().Bool("other-host", false, "the file is for another machine: do not check this one's memory, disks and addresses")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		cfg, err := loadConfig(cmd, flags, args)
		if err == nil && flags.File == "" {
			err = errors.New("name the file to check")
		}
		if err == nil {
			var warnings []error
			warnings, err = router.CheckFiles(cfg)
			if !*otherHost {
				more, hostErr := router.CheckHost(cfg)
				warnings, err = append(warnings, more...), errors.Join(err, hostErr)
			}
			for _, warning := range warnings {
				cmd.PrintErrln("warning:", warning)
			}
		}
		if err == nil {
			_, err = fmt.Fprintln(cmd.OutOrStdout(), "ok")
		}
		return err
	}
	return cmd
}

func configPrintCommand(e Extensions) *cobra.Command {
	cmd := &cobra.Command{Use: "print [FILE]", Short: "Print the settings that 'fwd run' would use, defaults included", Args: cobra.MaximumNArgs(1)}
	flags := configFlags(cmd, e)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		cfg, err := loadConfig(cmd, flags, args)
		if err != nil {
			return err
		}
		return printYAML(cmd, cfg.Marshal)
	}
	return cmd
}

func configImportCommand(e Extensions) *cobra.Command {
	return &cobra.Command{
		Use:     "import FILE",
		Short:   "Turn an nfd.conf or an ndnd YAML file into a config",
		Long:    "Print the settings in which an nfd.conf or an ndnd YAML file differs from the defaults.\nComments at its top list what could not be carried over.",
		Example: "  fwd config import /etc/ndn/nfd.conf > fwd.yaml",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			result, err := peerconf.Import(args[0], e)
			if err != nil {
				return err
			}
			for _, note := range result.Notes {
				cmd.PrintErrln(note)
			}
			return printYAML(cmd, result.Marshal)
		},
	}
}

func printYAML(cmd *cobra.Command, marshal func() ([]byte, error)) error {
	text, err := marshal()
	if err == nil {
		_, err = cmd.OutOrStdout().Write(text)
	}
	return err
}

func explainCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "explain NAME",
		Short:   "Say where a file, a segment or a prefix is held, why, and which next hop it would take",
		Example: "  fwd explain /videos/cat.mp4\n  fwd explain /videos/cat.mp4/seg=700\n  fwd explain /videos",
		Args:    cobra.ExactArgs(1),
	}
	socket, asJSON := appconn.SocketFlag(cmd), cmd.Flags().Bool("json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		e, err := manage.Explain(cmd.Context(), *socket, args[0])
		switch {
		case err != nil:
			return err
		case *asJSON:
			return json.NewEncoder(cmd.OutOrStdout()).Encode(e)
		}
		return e.Print(cmd.OutOrStdout())
	}
	return cmd
}

func versionText() string {
	return fmt.Sprintf("fwd %s (%s, %s/%s)", version.String(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
}

func versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "version",
		Short: "Print the version",
		Args:  cobra.NoArgs,
		Run: func(cmd *cobra.Command, _ []string) {
			fmt.Fprintln(cmd.OutOrStdout(), versionText())
		},
	}
}

func manCommand() *cobra.Command {
	return &cobra.Command{
		Use:    "man DIR",
		Short:  "Write the manual pages, for packaging",
		Hidden: true,
		Args:   cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := os.MkdirAll(args[0], 0o755); err != nil {
				return err
			}
			cmd.Root().DisableAutoGenTag = true
			return doc.GenManTree(cmd.Root(), &doc.GenManHeader{Section: "1", Source: "tierfwd " + version.String()}, args[0])
		},
	}
}
