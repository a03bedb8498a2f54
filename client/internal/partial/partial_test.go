package partial

import (
	"errors"
	"os"
	"strings"
	"testing"
)

// The fixture is the state of a download of "source", written before the host
// restarted, when 6 bytes had been synced.
func TestAfterARestartOnlySyncedBytesAreKept(t *testing.T) {
	fixture, err := os.ReadFile("testdata/v1.fwd-state")
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct{ state, source, want string }{
		{string(fixture), "source", "01234+"},
		{string(fixture), "another", "+"},
		{string(fixture[:40]), "source", "+"},
		{`{"version":2` + string(fixture[12:]), "source", "+"},
	} {
		must := func(err error) {
			if t.Helper(); err != nil {
				t.Fatal(err)
			}
		}
		root, err := os.OpenRoot(t.TempDir())
		must(err)
		defer root.Close()
		must(root.WriteFile(".f"+partSuffix, []byte("0123456789"), 0o600))
		must(root.WriteFile(".f"+stateSuffix, []byte(c.state), 0o600))
		f, err := Open(root, "f", 0o600)
		must(err)
		kept, err := f.Resume(c.source, 20)
		must(err)
		_, err = f.Write([]byte("+"))
		must(err)
		must(f.Commit())
		f.Close()
		got, _ := root.ReadFile("f")
		if left, _ := os.ReadDir(root.Name()); string(got) != c.want || int(kept) != len(c.want)-1 || len(left) != 1 {
			t.Errorf("%+v: kept %d, got %q, left %v", c, kept, got, left)
		}
	}
}

func TestAFailedWriteNamesTheDestination(t *testing.T) {
	root, err := os.OpenRoot(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	defer root.Close()
	f, err := Open(root, "f", 0o600)
	if err != nil {
		t.Fatal(err)
	}
	f.Close()
	if _, err := f.Write([]byte("x")); !errors.Is(err, os.ErrClosed) || !strings.HasPrefix(err.Error(), "cannot write "+root.Name()+"/f: ") {
		t.Errorf("got %v", err)
	}
}
