//go:build release

package release

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/internal/fwdtest"
	"github.com/tierfwd/tierfwd/internal/status"
	"github.com/tierfwd/tierfwd/test/routertest"
)

// exchangeVIPs joins a router of each version, with a key, and fetches both ways.
func exchangeVIPs(t *testing.T, versions ...version) {
	dir, udp := fwdtest.TempDir(t), [2]string{fwdtest.FreeAddr(t), fwdtest.FreeAddr(t)}
	key, config := filepath.Join(dir, "key"), filepath.Join(dir, "config.yaml")
	for path, text := range map[string]string{
		key:    "a secret of more than sixteen bytes",
		config: fmt.Sprintf("vipd: {slot: 100ms, silent_slots: 100, key_file: %q}\n", key),
	} {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	var web [2]string
	var apps [2]*appconn.Conn
	snapshot := func(i int) (s status.Snapshot) {
		text, _ := get("http://" + web[i] + "/status.json")
		_ = json.Unmarshal([]byte(text), &s) // it stays empty until the router is up
		return s
	}
	for i, v := range versions {
		socket, other := filepath.Join(dir, fmt.Sprint(i)), "udp://"+udp[1-i]
		web[i] = fwdtest.FreeAddr(t)
		router := exec.Command(v.binary, "run", "--config", config, "--socket", socket, "--udp", udp[i], "--tcp", "off", "--http", web[i],
			"--dram", "16MiB", "--disk", "off", "--neighbor", other, "--route", fmt.Sprintf("/at%d=%s", 1-i, other))
		if err := router.Start(); err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() {
			_ = router.Process.Signal(syscall.SIGTERM)
			_ = router.Wait()
		})
		fwdtest.Eventually(t, "the router is ready", func() bool { return snapshot(i).Ready })
		apps[i] = (&routertest.Endpoints{Listeners: status.Listeners{Socket: socket}}).Dial(t)
	}
	fwdtest.Eventually(t, "both are alive", func() bool { return snapshot(0).VIP.Alive == 1 && snapshot(1).VIP.Alive == 1 })
	for i := range versions {
		serial := 0
		fwdtest.Eventually(t, "VIPs arrive", func() bool {
			serial++
			routertest.Publish(t, apps[i], fmt.Sprintf("/at%d/%d", i, serial), 1<<20).Fetch(t, apps[1-i])
			return snapshot(i).VIP.Received > 0
		})
	}
	for i := range versions {
		s := snapshot(i)
		if r := s.VIP.Rejected; r["malformed"]+r["version"]+r["key"] > 0 || s.Neighbors[0].Summaries || s.Neighbors[0].Detours > 0 {
			t.Errorf("router %d refused %v, and sees its neighbour as %+v", i, r, s.Neighbors[0])
		}
	}
}
