package device

import (
	"errors"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

func TestLargeSectorsAreNamedOrAvoided(t *testing.T) {
	if err := errors.Join(checkAlignment(0, false), checkAlignment(512, true), checkAlignment(4096, true)); err != nil {
		t.Error(err)
	}
	if err := checkAlignment(8192, true); err == nil || errors.Is(err, unix.EINVAL) || !strings.Contains(err.Error(), "sectors have 8192 bytes") {
		t.Errorf("a block device: %v", err)
	}
	if err := checkAlignment(8192, false); !errors.Is(err, unix.EINVAL) {
		t.Errorf("a file does not fall back to the page cache: %v", err)
	}
}
