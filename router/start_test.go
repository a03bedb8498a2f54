package router_test

import (
	"strings"
	"testing"

	"github.com/tierfwd/tierfwd/router"
	"github.com/tierfwd/tierfwd/router/config"
)

func TestStartNeedsDefaultsButNoLog(t *testing.T) {
	if _, err := router.Start(config.Config{}, nil); err == nil || !strings.Contains(err.Error(), "config.Default()") {
		t.Errorf("an empty config: got %v", err)
	}
	r, err := router.Start(quick(t), nil)
	must(t, err)
	must(t, r.Close())
}
