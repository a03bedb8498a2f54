// Command embed runs a router inside its own process, and fetches a file through
// it from another router:
//
//	embed tcp://192.0.2.1:6363 /videos/cat.mp4 > cat.mp4
package main

import (
	"context"
	"io"
	"log"
	"os"
	"path/filepath"

	"github.com/tierfwd/tierfwd/client"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/router"
	"github.com/tierfwd/tierfwd/router/config"
)

func main() {
	if len(os.Args) != 3 {
		log.Fatal("usage: embed UPSTREAM NAME")
	}
	if err := fetch(context.Background(), os.Args[1], os.Args[2]); err != nil {
		log.Fatal(err)
	}
}

func fetch(ctx context.Context, upstream, uri string) error {
	name, err := ndn.ParseName(uri)
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "embed")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)

	cfg := config.Default()
	cfg.Faces.Unix.Path = filepath.Join(dir, "nfd.sock")
	cfg.Faces.UDP.Listen, cfg.Faces.TCP.Listen, cfg.HTTP.Listen = config.Off, "127.0.0.1:0", config.Off
	cfg.Store.DRAM.Size, cfg.Store.Disks = 64<<20, nil
	r, err := router.Start(cfg, io.Discard)
	if err != nil {
		return err
	}
	defer r.Close()

	c, err := client.Dial(ctx, cfg.Faces.Unix.Path)
	if err != nil {
		return err
	}
	defer c.Close()
	if err := c.AddRoute(ctx, name, upstream, 0); err != nil {
		return err
	}
	_, err = c.Fetch(ctx, name, os.Stdout, client.FetchOptions{})
	return err
}
