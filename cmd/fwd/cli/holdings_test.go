package cli

import (
	"fmt"
	"strings"
	"testing"

	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/internal/fwdtest"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/test/routertest"
)

func TestTheStoreIsShownByFile(t *testing.T) {
	cfg := routertest.Config(t)
	cfg.Policy.Name, cfg.Store.Disks = "lru", nil
	router := routertest.Start(t, cfg)
	o, producer, consumer := operator{t, router.Socket}, router.Dial(t), router.Dial(t)
	if err := producer.Register(t.Context(), ndn.MustParseName("/d"), nfd.OriginApp); err != nil {
		t.Fatal(err)
	}
	hold := func(uri string, size int, segments uint64) {
		object := appconn.Object{Name: ndn.MustParseName(uri), Content: strings.NewReader(strings.Repeat("x", size)), Size: int64(size), SegmentSize: 10}
		producer.Serve(object.Name, func(r *appconn.Request) { _ = object.Answer(r) })
		if _, err := consumer.Fetch(t.Context(), object.Name, new(strings.Builder), appconn.FetchOptions{End: segments}); err != nil {
			t.Fatal(err)
		}
	}
	hold("/d/half/v=1", 10_240, 512)
	hold("/d/whole/v=1", 7, 0)
	hold("/d/whole/v=2", 10_240, 0)
	for i := range 600 { // more than a page
		hold(fmt.Sprintf("/d/others/%03d/v=1", i), 1, 0)
	}
	fwdtest.Eventually(t, "all is placed", func() bool {
		out, err := o.run("cs list")
		return err != nil || strings.Contains(out, "603 files, 602 whole") && !strings.Contains(out, "staged")
	})

	o.sees("cs list /d --count 3", `^NAME SIZE HELD TIER /d/half/v=1 10 KiB 50% dram /d/whole/v=1 7 B 100% dram /d/whole/v=2 10 KiB 100% dram the first 3 files, 2 whole, .* raise --count`)
	o.sees("cs list /d/others", `/d/others/599/v=1 1 B 100% dram 600 files, 600 whole`)
	o.sees("cs list /d/half --json", `"segments": 1024, "size": 10240, "packets": 512,.*"dram": 512`)
	o.sees("cs list /absent", `^no files$`)
	o.isRefused("cs list --count 0", "at least 1")

	o.sees("explain /d/whole", `^File /d/whole/v=2 Held 100% of 10 KiB: dram Object /d/whole/v=2/seg=0`)
	o.sees("explain /d/whole/seg=700", `Object /d/whole/v=2/seg=512 Stored dram: 256 packets`)
	o.sees("explain /d/half/seg=700", `Held 50% of 10 KiB: dram Object /d/half/v=1/seg=512 Stored nowhere`)
	o.sees("explain /d", `^Prefix /d Held 603 files, 602 whole, taking .*: dram .*Route /d,`)
}
