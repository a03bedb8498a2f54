//go:build promtool

package deploy

import (
	"bytes"
	"encoding/json"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/tierfwd/tierfwd/internal/fwdtest"
	"github.com/tierfwd/tierfwd/test/routertest"
)

func TestPrometheusToolAcceptsMetricsAndRules(t *testing.T) {
	metrics := routertest.Metrics(t)
	for _, args := range []string{"check metrics", "check config prometheus/prometheus.yml", "test rules testdata/alerts_test.yml"} {
		cmd := exec.Command("promtool", strings.Fields(args)...)
		cmd.Stdin = strings.NewReader(metrics)
		if out, err := cmd.CombinedOutput(); err != nil {
			t.Errorf("promtool %s: %v\n%s", args, err, out)
		}
	}
}

// background runs a program until the test ends.
func background(t *testing.T, name string, args ...string) {
	t.Helper()
	var output bytes.Buffer
	cmd := exec.Command(name, args...)
	cmd.Stdout, cmd.Stderr = &output, &output
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = cmd.Process.Signal(syscall.SIGTERM)
		if _ = cmd.Wait(); t.Failed() {
			t.Logf("%s:\n%s", name, &output)
		}
	})
}

func TestPrometheusScrapesALab(t *testing.T) {
	dir, address := t.TempDir(), fwdtest.FreeAddr(t)
	// The shipped files, except that they scrape faster and only the lab.
	quicker := strings.NewReplacer("15s", "1s", `"127.0.0.1:9636"`, "")
	for _, name := range []string{"prometheus.yml", "alerts.yml"} {
		text, err := os.ReadFile(filepath.Join("prometheus", name))
		if err == nil {
			err = os.WriteFile(filepath.Join(dir, name), []byte(quicker.Replace(string(text))), 0o600)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	background(t, fwdtest.Binary(t), "lab", "demo", "--set", "workload.duration=10m", "--out", dir)
	background(t, "prometheus", "--config.file="+filepath.Join(dir, "prometheus.yml"),
		"--storage.tsdb.path="+filepath.Join(dir, "tsdb"), "--web.listen-address="+address)

	// ask returns the number of series that a query gives.
	ask := func(query string) int {
		response, err := http.PostForm("http://"+address+"/api/v1/query", url.Values{"query": {query}})
		if err != nil {
			return 0 // not up yet
		}
		defer response.Body.Close()
		var answer struct {
			Error string
			Data  struct{ Result []json.RawMessage }
		}
		if _ = json.NewDecoder(response.Body).Decode(&answer); response.StatusCode == http.StatusBadRequest || response.StatusCode == http.StatusUnprocessableEntity {
			t.Fatalf("%s: %s", query, answer.Error)
		}
		return len(answer.Data.Result)
	}
	fwdtest.Eventually(t, "four routers exchange VIPs", func() bool { return ask("fwd_vip_neighbors == 2") == 4 })
	fwdtest.Eventually(t, "hits rise", func() bool { return ask("rate(fwd_cs_hits_total[1m]) > 0") > 0 })
	for _, query := range dashboardQueries(t) {
		fwdtest.Eventually(t, query+" has data", func() bool { return ask(query) > 0 })
	}
	for _, query := range alertQueries(t) {
		ask(query)
		for _, s := range selector.FindAllString(query, -1) {
			if ask(s) == 0 {
				t.Errorf("%s has no data", s)
			}
		}
	}
}
