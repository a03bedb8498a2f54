//go:build browser

package web_test

import (
	"context"
	"errors"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/tierfwd/tierfwd/internal/fwdtest"
	"github.com/tierfwd/tierfwd/router/config"
	"github.com/tierfwd/tierfwd/test/routertest"
)

// watchErrors collects what the page throws or its content policy blocks.
const watchErrors = `window.faults = [],
addEventListener("error", (e) => faults.push(e.message)),
addEventListener("unhandledrejection", (e) => faults.push(String(e.reason))),
addEventListener("securitypolicyviolation", (e) => faults.push(e.violatedDirective))`

func TestStatusPageInBrowserMovesUnderTraffic(t *testing.T) {
	far := routertest.Start(t, routertest.Config(t))
	cfg := routertest.Config(t)
	cfg.Neighbors, cfg.Routes = []config.Neighbor{{URI: "udp://" + far.UDP}}, []config.Route{{Prefix: "/far", Via: "udp://" + far.UDP}}
	r := routertest.Start(t, cfg)
	const markup = `<img src=x onerror=alert(1)>`
	_ = r.Router.Reload(func() (config.Config, error) { return cfg, errors.New(markup) })
	file, conn := routertest.Publish(t, far.Dial(t), "/far/%3Cimg%20src%3Dx%3E", 200_000), r.Dial(t)

	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.WSURLReadTimeout(2*time.Minute),
		chromedp.Flag("no-sandbox", os.Getuid() == 0), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	ctx, stopBrowser := chromedp.NewExecAllocator(context.Background(), options...)
	defer stopBrowser()
	ctx, closeTab := chromedp.NewContext(ctx)
	defer closeTab()
	if err := chromedp.Do(ctx, chromedp.Navigate("http://"+r.HTTP)); err != nil {
		t.Fatalf("is Chromium on PATH? %v", err)
	}
	read := func(expression string) string {
		t.Helper()
		text, err := chromedp.Run(ctx, chromedp.Evaluate[string]("String("+expression+")"))
		if err != nil {
			t.Fatal(err)
		}
		return text
	}
	read(watchErrors)
	textOf := func(id string) string { return read(`document.getElementById("` + id + `").textContent`) }

	for _, id := range []string{"interest-total", "interest-rate", "sent-rate", "throughput-legend", "hits-legend", "tiers", "faces"} {
		seen := map[string]bool{}
		fwdtest.Eventually(t, id+" has shown three values", func() bool {
			file.Fetch(t, conn)
			time.Sleep(50 * time.Millisecond)
			seen[textOf(id)] = true
			return len(seen) >= 3
		})
	}
	for id, want := range map[string]string{"hottest": file.Name.String(), "routes": "/far", "neighbors": far.UDP, "tiers": "Wear per day"} {
		if got := textOf(id); !strings.Contains(got, want) {
			t.Errorf("%s shows %q, without %q", id, got, want)
		}
	}
	for expression, want := range map[string]string{
		`faults`: "", `document.images.length`: "1", `document.getElementById("state").title`: markup,
		`document.querySelectorAll("#hits polyline").length`:                                        "3",
		`performance.getEntriesByType("resource").filter((r) => !r.name.startsWith(origin)).length`: "0",
	} {
		if got := read(expression); got != want {
			t.Errorf("%s is %q, want %q", expression, got, want)
		}
	}

	if err := r.Stop(); err != nil {
		t.Fatal(err)
	}
	fwdtest.Eventually(t, "the page notices that the router has gone", func() bool { return textOf("state") == "unreachable" })
}
