package crash

import (
	"compress/gzip"
	"io"
	"os"
	"testing"

	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/test/routertest"
)

// A router wrote the fixture, with twelve objects in it. It must never be made
// anew.
func TestARouterServesAVersion1Tier(t *testing.T) {
	cfg := routertest.Config(t)
	cfg.Store.Disks[0].Size = 2 * units.MiB
	if err := unpack(cfg.Store.Disks[0].Path, "testdata/v1.tier.gz"); err != nil {
		t.Fatal(err)
	}
	if n := (&world{t: t}).survivors(routertest.Start(t, cfg).Dial(t)); n != 12 {
		t.Errorf("%d objects were served, want 12", n)
	}
}

func unpack(dst, src string) error {
	file, err := os.Open(src)
	if err != nil {
		return err
	}
	defer file.Close()
	packed, err := gzip.NewReader(file)
	if err != nil {
		return err
	}
	image, err := io.ReadAll(packed)
	if err != nil {
		return err
	}
	return os.WriteFile(dst, image, 0o600)
}
