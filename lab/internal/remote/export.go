// Package remote takes a scenario past one machine. [Export] writes what
// Ansible and Mini-NDN need, [Traffic] plays one node's part on its host, and
// [Report] merges what those measured.
package remote

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/tierfwd/tierfwd/internal/link"
	"github.com/tierfwd/tierfwd/internal/textfile"
	"github.com/tierfwd/tierfwd/lab/internal/scenario"
	"github.com/tierfwd/tierfwd/lab/internal/sweep"
	"github.com/tierfwd/tierfwd/lab/internal/testbed"
	"github.com/tierfwd/tierfwd/lab/internal/traffic"
)

// Export writes one run of a scenario as files for other hosts.
type Export struct {
	Scenario string
	// Options must leave one case. Their Out is the folder to write to.
	Options sweep.Options
	// Hosts holds NODE=HOST or NODE=HOST:PORT. Another node is on the host of its own name.
	Hosts []string
	// Dir is the folder of the tier files on each host.
	Dir string
	Log io.Writer
}

// A host is where a node runs. Its name is safe in a path, an inventory and a shell.
type host struct{ name, address, port string }

// Run writes nothing unless it can make every config.
func (e Export) Run() error {
	job, c, err := onlyJob(e.Scenario, e.Options)
	if err != nil {
		return err
	}
	hosts, err := e.hosts(job.Setup)
	if err != nil {
		return err
	}
	scale := traffic.NewScale(job.Setup)
	files, err := e.configs(scale, hosts)
	if err != nil {
		return err
	}
	alone, inputs := standalone(c)
	if files["scenario.yaml"], err = alone.Marshal(); err != nil {
		return err
	}
	topology, rounded := miniNDN(scale, hosts)
	files["inventory.yaml"], files["minindn.conf"], files["traffic.yml"] = inventory(hosts), topology, playbook(scale, inputs)

	out := e.Options.Out
	if err := os.MkdirAll(filepath.Join(out, "nodes"), 0o755); err != nil {
		return fmt.Errorf("--out: %w", err)
	}
	for name, text := range files {
		if err := os.WriteFile(filepath.Join(out, name), text, 0o644); err != nil {
			return err
		}
	}
	for _, input := range inputs {
		if err := copyFile(input.from, filepath.Join(out, input.name)); err != nil {
			return err
		}
	}
	for _, line := range slices.Concat(job.Describe()...) {
		fmt.Fprintln(e.Log, line)
	}
	if rounded > 0 {
		fmt.Fprintf(e.Log, "warning: minindn.conf rounds the delay of %d of %d links to whole milliseconds from 1, which Mini-NDN's routing needs\n", rounded, len(job.Links))
	}
	if len(job.Changes) > 0 {
		fmt.Fprintln(e.Log, "warning: events on links and nodes happen only in 'fwd lab'; on other hosts, bring them about yourself")
	}
	fmt.Fprintf(e.Log, "Wrote %d configs, inventory.yaml, traffic.yml, scenario.yaml and minindn.conf to %s.\n", len(hosts), out)
	return nil
}

// onlyJob resolves a scenario that must come to one run.
func onlyJob(name string, options sweep.Options) (job sweep.Job, c scenario.Case, err error) {
	plan, err := testbed.NewPlan(name, options)
	if err != nil {
		return job, c, err
	}
	c = plan.Experiments[0].Cases[0]
	if cases := plan.Experiments[0].Cases; len(cases) > 1 || c.Scenario.Seeds > 1 {
		return job, c, fmt.Errorf("%s has several runs; choose one, as with --policy %s", name, textfile.Printable(c.Policy))
	}
	job.Label = fmt.Sprintf("%s seed %d", c, c.Scenario.Seed)
	job.Setup, err = c.Scenario.Setup(c.Scenario.Seed)
	return job, c, err
}

var (
	// Mini-NDN adds "-eth0" to a name, and a device's name has at most 15 bytes.
	plainName    = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9]{0,8}$`)
	plainAddress = regexp.MustCompile(`^[A-Za-z0-9:][A-Za-z0-9.:_-]*$`)
)

// hosts names the nodes n0, n1… unless all their own names will do.
func (e Export) hosts(setup *scenario.Setup) ([]host, error) {
	taken, plain := map[string]bool{"all": true, "routers": true, "ungrouped": true}, true
	for _, node := range setup.Nodes {
		plain = plain && plainName.MatchString(node.Name) && !taken[strings.ToLower(node.Name)]
		taken[strings.ToLower(node.Name)] = true
	}
	hosts := make([]host, len(setup.Nodes))
	for n, node := range setup.Nodes {
		if !plain {
			node.Name = fmt.Sprint("n", n)
		}
		hosts[n] = host{node.Name, node.Name, strconv.Itoa(link.Port)}
	}
	for _, pair := range e.Hosts {
		at := strings.LastIndexByte(pair, '=')
		address, port, err := net.SplitHostPort(pair[at+1:])
		if err != nil {
			address, port = strings.Trim(pair[at+1:], "[]"), strconv.Itoa(link.Port)
		}
		if number, _ := strconv.ParseUint(port, 10, 64); at < 0 || number == 0 || number > 65535 || !plainAddress.MatchString(address) {
			return nil, fmt.Errorf("--host %q: expected NODE=HOST or NODE=HOST:PORT", pair)
		}
		n, err := findNode(setup, pair[:at])
		if err != nil {
			return nil, fmt.Errorf("--host: %w", err)
		}
		hosts[n].address, hosts[n].port = address, port
	}
	return hosts, nil
}

// findNode takes a node's name, or else its number after "n" or "#".
func findNode(setup *scenario.Setup, name string) (int, error) {
	if n, ok := setup.Graph.Find(name); ok {
		return n, nil
	}
	var names []string
	for n, node := range setup.Nodes {
		if name == fmt.Sprint("n", n) || name == fmt.Sprint("#", n) {
			return n, nil
		}
		names = append(names, node.Name)
	}
	return 0, textfile.Unknown("node", name, names)
}

func (e Export) configs(scale traffic.Scale, hosts []host) (map[string][]byte, error) {
	setup, configs, files := scale.Setup(), testbed.NewConfigs(scale), map[string][]byte{}
	routes := testbed.ShortestPaths(setup, func(int) bool { return setup.Scenario.Lab.Routing != "dv" })
	for n, h := range hosts {
		site := testbed.Site{Disk: path.Join(e.Dir, h.name+".tier")}
		for _, port := range setup.Nodes[n].Ports {
			site.Neighbors = append(site.Neighbors, "udp://"+net.JoinHostPort(hosts[port.Peer].address, hosts[port.Peer].port))
		}
		cfg, err := configs.Node(n, site, routes[n])
		if err != nil {
			return nil, err
		}
		cfg.Faces.UDP.Listen, cfg.Faces.TCP.Listen = ":"+h.port, "off"
		if files[filepath.Join("nodes", h.name+".yaml")], err = cfg.Marshal(); err != nil {
			return nil, err
		}
	}
	return files, nil
}

// An input is a file that the scenario reads, and its name in the export.
type input struct{ from, name string }

// standalone returns a case as a scenario that has no other, and that finds its
// inputs beside it.
func standalone(c scenario.Case) (*scenario.Scenario, []input) {
	s := *c.Scenario
	s.Policies, s.Variants, s.Sweep, s.Figures, s.Experiments = []string{c.Policy}, nil, nil, nil, nil
	s.Lab.Set = nil // they have been applied
	if c.Policy != s.Policy.Name {
		s.Variants = map[string]scenario.Settings{c.Policy: {"policy.name": scenario.Value(s.Policy.Name)}}
	}
	var inputs []input
	for name, file := range map[string]*string{"topology": &s.Topology.File, "trace": &s.Workload.Trace.File} {
		if *file != "" {
			if name == "topology" && strings.Contains(strings.ToLower(filepath.Base(*file)), "weight") {
				name += "-weights" // Only the name says what a Rocketfuel file's numbers are.
			}
			if extension := filepath.Ext(*file); plainAddress.MatchString(name + extension) {
				name += extension
			}
			inputs, *file = append(inputs, input{*file, name}), name
		}
	}
	slices.SortFunc(inputs, func(a, b input) int { return cmp.Compare(a.name, b.name) })
	return &s, inputs
}

// copyFile goes through a new file, since the two may be the same.
func copyFile(from, to string) error {
	source, err := os.Open(from)
	if err != nil {
		return err
	}
	defer source.Close()
	copied, err := os.Create(to + ".new")
	if err != nil {
		return err
	}
	defer os.Remove(copied.Name())
	_, err = io.Copy(copied, source)
	if err := errors.Join(err, copied.Close()); err != nil {
		return err
	}
	return os.Rename(copied.Name(), to)
}
