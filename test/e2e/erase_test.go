package e2e

import (
	"bytes"
	"testing"

	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/internal/manage"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/test/routertest"
)

func TestEraseRepeatsUntilTheLimitOrTheEnd(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	router, ctx := routertest.Start(t, routertest.Config(t)), t.Context()
	file := &appconn.Object{Name: ndn.MustParseName("/file/v=1"), Content: bytes.NewReader(make([]byte, 900)), Size: 900, SegmentSize: 1}
	producer := router.Dial(t)
	producer.Serve(file.Prefix(), func(r *appconn.Request) { _ = file.Answer(r) })
	must(producer.Register(ctx, file.Prefix(), nfd.OriginApp))
	_, err := router.Dial(t).Fetch(ctx, file.Name, new(bytes.Buffer), appconn.FetchOptions{})
	must(err)

	c, err := manage.Dial(ctx, router.Socket)
	must(err)
	defer c.Close()
	for _, limit := range []*uint64{new(uint64(300)), nil} {
		erased, err := c.Erase(ctx, file.Prefix(), limit)
		must(err)
		if want := nfd.Or(limit, 600); erased.Packets != want {
			t.Errorf("erased %d packets, want %d", erased.Packets, want)
		}
	}
}
