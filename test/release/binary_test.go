//go:build release

package release

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/goccy/go-yaml"

	"github.com/tierfwd/tierfwd/internal/fwdtest"
)

var (
	commandList = regexp.MustCompile(`(?s)\n[A-Za-z ]*Commands:\n(.*?)\n\n`)
	flagLine    = regexp.MustCompile(`(?m)^ +(?:(-\w), )?(--[\w-]+)`)
	sample      = regexp.MustCompile(`(?m)^(fwd_\w+)(?:\{(.*)\})? `)
	label       = regexp.MustCompile(`(\w+)="([^"]*)"`)
	metricType  = regexp.MustCompile(`(?m)^# TYPE (fwd_.*)`)
)

// flags walks the help of every command.
func flags(t *testing.T, v version, command ...string) names {
	help := run(t, v.dir, slices.Concat([]string{v.binary}, command, []string{"--help"})...)
	_, help, _ = strings.Cut(help, "Usage:")
	prefix := strings.Join(append([]string{"fwd"}, command...), " ")
	found := names{prefix: true}
	for _, m := range flagLine.FindAllStringSubmatch(help, -1) {
		found[strings.TrimSpace(prefix+" "+m[1])], found[prefix+" "+m[2]] = true, true
	}
	if list := commandList.FindStringSubmatch(help); list != nil {
		for line := range strings.Lines(list[1]) {
			for name := range flags(t, v, append(slices.Clip(command), strings.Fields(line)[0])...) {
				found[name] = true
			}
		}
	}
	return found
}

// addPaths adds the dotted path of every field in a decoded document.
func (n names) addPaths(path string, value any) {
	n[path] = true
	switch value := value.(type) {
	case map[string]any:
		for key, field := range value {
			n.addPaths(path+"."+key, field)
		}
	case []any:
		for _, item := range value {
			n.addPaths(path+"[]", item)
		}
	}
}

func (n names) addJSON(t *testing.T, source, text string) {
	var document any
	if err := json.Unmarshal([]byte(text), &document); err != nil {
		t.Fatalf("%s: %v", source, err)
	}
	n.addPaths(source+": ", document)
}

func configKeys(t *testing.T, v version) names {
	var document any
	text := run(t, v.dir, v.binary, "config", "print", "--neighbor", "udp://192.0.2.1", "--route", "/a=udp://192.0.2.1")
	if err := yaml.Unmarshal([]byte(text), &document); err != nil {
		t.Fatal(err)
	}
	found := names{}
	found.addPaths("config", document)
	return found
}

func get(url string) (body string, ok bool) {
	response, err := http.Get(url)
	if err != nil {
		return "", false
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	return string(text), err == nil && response.StatusCode == http.StatusOK
}

// outputs starts a router with a disk and a neighbour, and collects the names in
// all that it and the commands print for programs.
func outputs(t *testing.T, v version) names {
	dir, web, neighbor := fwdtest.TempDir(t), fwdtest.FreeAddr(t), "udp://"+fwdtest.FreeAddr(t)
	socket := filepath.Join(dir, "sock")
	router := exec.Command(v.binary, "run", "--socket", socket, "--udp", "127.0.0.1:0", "--tcp", "127.0.0.1:0", "--http", web,
		"--dram", "32MiB", "--disk", filepath.Join(dir, "disk")+":64MiB", "--neighbor", neighbor, "--route", "/a="+neighbor)
	if err := router.Start(); err != nil {
		t.Fatal(err)
	}
	defer func() {
		_ = router.Process.Signal(syscall.SIGTERM)
		_ = router.Wait()
	}()
	fwdtest.Eventually(t, "the router is ready", func() bool {
		_, ready := get("http://" + web + "/readyz")
		return ready
	})

	found, pages := names{}, map[string]string{}
	for _, route := range []string{"/", "/healthz", "/readyz", "/metrics", "/status.json"} {
		pages[route], found["GET "+route] = get("http://" + web + route)
	}
	found.addJSON(t, "/status.json", pages["/status.json"])
	for _, m := range metricType.FindAllStringSubmatch(pages["/metrics"], -1) {
		found["metric "+m[1]] = true
	}
	for _, m := range sample.FindAllStringSubmatch(pages["/metrics"], -1) {
		for _, l := range label.FindAllStringSubmatch(m[2], -1) {
			found[fmt.Sprintf("metric %s{%s}", m[1], l[1])] = true
			if slices.Contains([]string{"reason", "tier", "source", "state"}, l[1]) {
				found[fmt.Sprintf("metric %s{%s}", m[1], l[0])] = true
			}
		}
	}
	for _, command := range []string{"status", "face list", "route list", "strategy list", "cs info", "explain /a/b"} {
		found.addJSON(t, command, run(t, dir, slices.Concat([]string{v.binary}, strings.Fields(command), []string{"--json", "--socket", socket})...))
	}
	found.addJSON(t, "sim", run(t, dir, v.binary, "sim", "vip-abilene", "--policy", "lru", "--seeds", "1", "--set", "workload.duration=2s", "--json"))
	return found
}
