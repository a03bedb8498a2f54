package router_test

import (
	"fmt"
	"io"
	"log"

	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/router"
	"github.com/tierfwd/tierfwd/router/config"
)

// A router that listens on loopback, keeps 64 MiB in DRAM, and sends misses under
// /videos to another. Package client shows how to fetch and publish through one.
func Example() {
	cfg := config.Default()
	cfg.Faces.Unix.Path, cfg.Faces.TCP.Listen, cfg.HTTP.Listen = config.Off, config.Off, config.Off
	cfg.Faces.UDP.Listen = "127.0.0.1:0"
	cfg.Store.DRAM.Size, cfg.Store.Disks = 64<<20, nil
	cfg.Routes = []config.Route{{Prefix: "/videos", Via: "udp://127.0.0.1:6364"}}

	r, err := router.Start(cfg, io.Discard)
	if err != nil {
		log.Fatal(err)
	}
	defer r.Close()

	fmt.Println(r.Status().Policy, r.Explain(ndn.MustParseName("/videos/cat.mp4")).Hops[0].URI)
	// Output: vip udp4://127.0.0.1:6364
}
