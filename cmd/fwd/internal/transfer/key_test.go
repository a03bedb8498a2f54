package transfer

import (
	"io"
	"path/filepath"
	"strings"
	"testing"
)

func TestAMissingPasswordIsToldFromAWrongOne(t *testing.T) {
	base := filepath.Join(t.TempDir(), "lab")
	t.Setenv(PasswordVariable, "right")
	if err := (NewKey{Identity: "/lab", Output: base, Days: 1, Log: io.Discard}).Run(); err != nil {
		t.Fatal(err)
	}
	for password, want := range map[string]string{"": "needs a password", "other": "wrong password"} {
		t.Setenv(PasswordVariable, password)
		if _, err := LoadKey(base+".key", io.Discard); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("with %q: %v", password, err)
		}
	}
}
