//go:build interop

package interop

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/tierfwd/tierfwd/internal/fwdtest"
)

// minindnScript gives the example a /run of its own, and keeps Mininet from raising
// the sysctls of the whole machine.
const minindnScript = `
mount -t tmpfs tmpfs /run
export PATH=$1:$PATH PYTHONPATH=$2:$PYTHONPATH
unset NDN_CLIENT_TRANSPORT NDN_CLIENT_PIB NDN_CLIENT_TPM
exec python3 -B -c 'import example, mininet.net; mininet.net.Mininet.inited = True; example.main()' --work-dir "$HOME"
`

func TestMiniNDN(t *testing.T) {
	need(t, "python3", "mnexec", "unshare", "nfdc")
	if out, err := exec.Command("python3", "-B", "-c", "import minindn.helpers.ndn_routing_helper").CombinedOutput(); err != nil {
		t.Skipf("python3 cannot import Mini-NDN: %s", out)
	}
	if os.Getenv(isolatedVariable) == "" {
		t.Skip("no network namespace can be made")
	}
	t.Parallel()
	h := newHost(t)
	h.run("unshare --net --mount --pid --fork --kill-child --mount-proc sh -e "+h.file("run.sh", []byte(minindnScript))+" "+
		filepath.Dir(fwdtest.Binary(t))+" "+filepath.Join(fwdtest.Root(t), "deploy/minindn"), `nHits=1\d\d\s`)
	for _, pattern := range []string{"*/disk.bin", "*/.cache/tierfwd"} {
		if found, _ := filepath.Glob(filepath.Join(h.dir, pattern)); len(found) > 0 {
			t.Errorf("disks were made without being asked for: %v", found)
		}
	}
}

// The units are enabled in a folder, and systemd says what it would do with them.
func TestUnitsBoundToNFDFollowOurs(t *testing.T) {
	need(t, "systemctl", "/lib/systemd/systemd", "setpriv")
	t.Parallel()
	h := newHost(t)
	vendor, local := filepath.Join(h.dir, "usr/lib/systemd/system"), filepath.Join(h.dir, "etc/systemd/system")
	must(t, os.MkdirAll(vendor, 0o755))
	ours, err := os.ReadFile(filepath.Join(fwdtest.Root(t), "deploy/systemd/tierfwd.service"))
	must(t, err)
	for name, text := range map[string]string{
		"tierfwd.service": string(ours),
		"nfd.service":     "[Service]\nExecStart=/usr/bin/nfd\n",
		"nlsr.service":    "[Unit]\nBindsTo=nfd.service\nAfter=nfd.service\n[Service]\nExecStart=/usr/bin/nlsr\n[Install]\nWantedBy=nfd.service\n",
	} {
		must(t, os.WriteFile(filepath.Join(vendor, name), []byte(text), 0o644))
	}
	h.run("systemctl --root " + h.dir + " enable nlsr.service tierfwd.service")
	must(t, os.Chmod(h.dir, 0o755))
	line := "env SYSTEMD_UNIT_PATH=" + local + ":" + vendor + ":/usr/lib/systemd/system /lib/systemd/systemd --test --system --no-pager --unit "
	if os.Geteuid() == 0 { // which --test refuses
		line = "setpriv --reuid 65534 --regid 65534 --clear-groups " + line
	}
	for _, started := range []string{"tierfwd.service", "nlsr.service"} {
		plan := h.run(line+started, "Action: tierfwd.service -> start", "Action: nlsr.service -> start", "BindsTo: tierfwd.service", "RuntimeDirectoryPreserve: yes")
		if regexp.MustCompile(`Command Line: /usr/bin/nfd\b`).MatchString(plan) {
			t.Errorf("starting %s would run NFD too", started)
		}
	}
}
