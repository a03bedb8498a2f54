package bench

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/tierfwd/tierfwd/internal/fwdtest"
)

func TestATransferIsMeasuredBesideTheHash(t *testing.T) {
	cmd := exec.CommandContext(t.Context(), fwdtest.Binary(t),
		"bench", "compare", "--no-namespace", "--only", "get from DRAM", "--rounds", "1", "--duration", "20ms", "--json", "--dir", t.TempDir())
	cmd.Env, cmd.Stderr = []string{"PATH="}, t.Output()
	out, err := cmd.Output()
	var trials []Comparison
	if err != nil || json.Unmarshal(out, &trials) != nil || len(trials) != 1 || len(trials[0].Results) != 2 {
		t.Fatalf("%v\n%s", err, out)
	}
	if get := trials[0].Results[0]; get.Throughput <= 0 || get.HitRatio < minHitRatio {
		t.Errorf("got %+v", get)
	}
}

func TestAWrongOrShortDownloadIsNoticed(t *testing.T) {
	file := sampleFile{filepath.Join(t.TempDir(), "sample"), 3 * mib}
	if err := file.create(); err != nil {
		t.Fatal(err)
	}
	content, _ := os.ReadFile(file.path)
	passes := func(content []byte) bool {
		var c sampleChecker
		_, _ = c.Write(content[:100])
		_, _ = c.Write(content[100:])
		return c.check(file.size) == nil
	}
	whole, short := passes(content), passes(content[:2*mib])
	content[2*mib]++
	if wrong := passes(content); !whole || short || wrong {
		t.Errorf("passed: whole %v, short %v, wrong %v", whole, short, wrong)
	}
}
