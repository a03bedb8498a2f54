package client_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"os"
	"path/filepath"
	"strings"
	"testing/fstest"

	"github.com/tierfwd/tierfwd/client"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/ndn/security"
	"github.com/tierfwd/tierfwd/router"
	"github.com/tierfwd/tierfwd/router/config"
)

// connect starts a router for the example, in a temporary folder. To use a router
// that is already running, client.Dial(ctx, "") is all that it takes.
func connect(ctx context.Context) (c *client.Client, dir string, stop func()) {
	dir, err := os.MkdirTemp("", "example")
	check(err)
	cfg := config.Default()
	cfg.Faces.Unix.Path = filepath.Join(dir, "nfd.sock")
	cfg.Faces.UDP.Listen, cfg.Faces.TCP.Listen, cfg.HTTP.Listen = "127.0.0.1:0", config.Off, config.Off
	cfg.Store.DRAM.Size, cfg.Store.Disks = 16<<20, nil
	r, err := router.Start(cfg, io.Discard)
	check(err)
	c, err = client.Dial(ctx, cfg.Faces.Unix.Path)
	check(err)
	return c, dir, func() {
		c.Close()
		r.Close()
		os.RemoveAll(dir)
	}
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// Publish some bytes, and fetch a range of them.
func Example() {
	ctx := context.Background()
	c, _, stop := connect(ctx)
	defer stop()

	name, text := ndn.MustParseName("/example/greeting"), strings.NewReader("hello, world")
	served, err := c.Publish(ctx, name, text, text.Size(), client.PublishOptions{})
	check(err)
	defer served.Close()

	_, err = c.Fetch(ctx, name, os.Stdout, client.FetchOptions{Offset: 7, Length: 5})
	check(err)
	// Output: world
}

// Copy a folder twice. The second time, no file has changed.
func ExampleClient_FetchFolder() {
	ctx := context.Background()
	c, dir, stop := connect(ctx)
	defer stop()
	name, data := ndn.MustParseName("/example/data"), filepath.Join(dir, "data")
	check(os.CopyFS(data, fstest.MapFS{"notes.txt": {Data: []byte("one")}, "runs/1.csv": {Data: []byte("1,2")}}))

	served, err := c.PublishPath(ctx, name, data, client.PublishOptions{})
	check(err)
	defer served.Close()

	for range 2 {
		got, err := c.FetchFolder(ctx, name, filepath.Join(dir, "copy"), client.FetchOptions{})
		check(err)
		fmt.Println(got.Files, "files,", got.Fetched, "bytes fetched")
	}
	// Output:
	// 2 files, 6 bytes fetched
	// 2 files, 0 bytes fetched
}

// Sign with a key, and accept only what that key has signed.
func ExampleClient_Fetch_signed() {
	ctx := context.Background()
	c, _, stop := connect(ctx)
	defer stop()
	key, err := security.GenerateKey(ndn.MustParseName("/example"), security.ECDSA)
	check(err)

	name, text := ndn.MustParseName("/example/notice"), strings.NewReader("signed")
	served, err := c.Publish(ctx, name, text, text.Size(), client.PublishOptions{Key: key})
	check(err)
	defer served.Close()

	_, err = c.Fetch(ctx, name, os.Stdout, client.FetchOptions{Trust: security.NewValidator(key.Certificate())})
	check(err)
	// Output: signed
}

func ExampleClient_AddRoute() {
	ctx := context.Background()
	c, _, stop := connect(ctx)
	defer stop()

	videos := ndn.MustParseName("/videos")
	check(c.AddRoute(ctx, videos, "udp://127.0.0.1:6364", 10))
	check(c.SetStrategy(ctx, videos, "best-route"))

	routes, err := c.Routes(ctx)
	check(err)
	for _, r := range routes {
		if r.Prefix.Equal(videos) {
			fmt.Println(r.Prefix, "at cost", r.Cost)
		}
	}
	check(c.RemoveRoute(ctx, videos, "udp://127.0.0.1:6364"))
	// Output: /videos at cost 10
}
