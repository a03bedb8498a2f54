package client

import (
	"errors"
	"io"
	"io/fs"
	"maps"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/internal/fwdtest"
	"github.com/tierfwd/tierfwd/ndn"
)

func TestAFolderIsCopiedAndThenUpdated(t *testing.T) {
	r := newRig(t)
	for path, content := range map[string]string{
		"empty": "", "exact": random(1, 16000), "a b/é ü/%41+.txt": "accents", ".hidden": "h", "...": "dots", "v=1": "v", "line\nbreak": "n", strings.Repeat("n", 255): "long",
	} {
		r.write("d/"+path, content)
	}
	r.must(errors.Join(os.Mkdir(r.path("d/hollow"), 0o755), os.Chmod(r.path("d/exact"), 0o500)))
	served := r.put("/d", "d", PublishOptions{})
	fetch := func(to string, unchanged int) Result {
		t.Helper()
		result, err := r.FetchFolder(t.Context(), name("/d"), r.path(to), patient)
		if r.must(err); result.FilesUnchanged != unchanged || result.FilesDone != result.Files || !maps.Equal(r.tree("d"), r.tree(to)) {
			t.Fatalf("%+v\n%.20q", result, r.tree(to))
		}
		return result
	}
	fetch("copy", 0)
	theirs, err1 := os.Stat(r.path("d/exact"))
	ours, err2 := os.Stat(r.path("copy/exact"))
	if r.must(errors.Join(err1, err2)); ours.Mode() != theirs.Mode() || !ours.ModTime().Equal(theirs.ModTime()) {
		t.Errorf("the copy has %v and %v", ours.Mode(), ours.ModTime())
	}
	r.write("d/.hidden", "changed")
	r.write("d/hollow/new", "new")
	r.write("copy/.gone.fwd-part", "of a file that the folder no longer has")
	time.Sleep(2 * time.Millisecond) // metadata is fresh for 1 ms
	fetch("copy", 7)

	r.must(served.Close())
	fwdtest.Eventually(t, "the route has gone", func() bool { return len(r.router.Router.Explain(name("/d")).Hops) == 0 })
	time.Sleep(2 * time.Millisecond)
	if !fetch("offline", 0).Unconfirmed {
		t.Error("a copy from the cache passed for the newest")
	}
	if info, err := r.Stat(t.Context(), name("/d/a%20b"), patient); err != nil || !info.Mode.IsDir() || !info.Unconfirmed {
		t.Errorf("a cached folder is %+v, %v", info, err)
	}
}

func TestNothingOutsideAFolderIsServed(t *testing.T) {
	r := newRig(t)
	r.write("secret", "secret")
	r.write("d/sub/f", "f")
	for link, target := range map[string]string{"up": "../secret", "absolute": r.path("secret"), "parent": "..", "sub/loop": "..", "inside": "sub/f"} {
		r.must(os.Symlink(target, r.path("d/"+link)))
	}
	r.must(syscall.Mkfifo(r.path("d/pipe"), 0o600))
	r.put("/d", "d", PublishOptions{})

	for _, path := range [][]string{{"up"}, {"absolute"}, {"parent", "secret"}, {"..", "secret"}, {"../secret"}, {"sub/f"}, {"pipe"}, {""}, {"absent"}} {
		asked := name("/d")
		for _, element := range path {
			asked = asked.Append(ndn.Generic(element))
		}
		_, err := r.Fetch(t.Context(), asked, io.Discard, patient)
		if _, refused := errors.AsType[*appconn.RefusedError](err); !refused || strings.Contains(err.Error(), r.dir) {
			t.Errorf("%q: %v", path, err)
		}
	}
	_, err := r.FetchFolder(t.Context(), name("/d"), r.path("copy"), patient)
	if r.must(err); !maps.Equal(r.tree("copy"), map[string]string{"inside": "f", "sub/": "", "sub/f": "f"}) {
		t.Errorf("got %q", r.tree("copy"))
	}
}

func TestNothingOutsideAFolderIsWritten(t *testing.T) {
	r := newRig(t)
	listing := object("/bad/32=ls/v=1", "../escaped\x00")
	listing.Mode = fs.ModeDir | 0o755
	r.serve("/bad", func(q *appconn.Request) { _ = listing.Answer(q) })
	_, err := r.FetchFolder(t.Context(), name("/bad"), r.path("to/copy"), patient)
	r.refused(err, "is not the name of a file in the folder")

	r.write("d/sub/f", "new")
	r.write("d/g", "new")
	r.write("outside/g", "old")
	r.must(errors.Join(os.MkdirAll(r.path("to/copy"), 0o755), os.Symlink("../../outside", r.path("to/copy/sub")), os.Symlink("../../outside/g", r.path("to/copy/g"))))
	r.put("/d", "d", PublishOptions{})
	result, err := r.FetchFolder(t.Context(), name("/d"), r.path("to/copy"), patient)
	if r.refused(err, "1 of the files and folders did not arrive"); result.FilesDone != 1 || !maps.Equal(r.tree("outside"), map[string]string{"g": "old"}) {
		t.Errorf("%+v, and outside is %q", result, r.tree("outside"))
	}
}

func TestFilesAndFoldersAreToldApart(t *testing.T) {
	r := newRig(t)
	r.write("d/sub/f", "12345")
	r.write("d/a", "")
	r.put("/d", "d", PublishOptions{})
	entries, err := r.List(t.Context(), name("/d"), patient)
	if r.must(err); !slices.Equal(entries, []Entry{{"a", false}, {"sub", true}}) {
		t.Errorf("got %v", entries)
	}
	info, err := r.Stat(t.Context(), name("/d/sub/f"), patient)
	if r.must(err); info.Size != 5 || info.Mode.IsDir() {
		t.Errorf("got %+v", info)
	}
	_, err = r.List(t.Context(), name("/d/a"), patient)
	r.refused(err, "is a file, not a folder")
	_, err = r.List(t.Context(), name("/d/absent"), patient)
	r.refused(err, "/d/absent: the producer says")
	if _, err = r.Fetch(t.Context(), name("/d/sub"), io.Discard, patient); !errors.Is(err, ErrFolder) {
		t.Errorf("got %v", err)
	}
}

func TestContentThatIsNoFileIsNoFolderEither(t *testing.T) {
	r := newRig(t)
	_, err := r.Publish(t.Context(), name("/piped"), strings.NewReader("x"), 1, PublishOptions{})
	r.must(err)
	options := patient
	options.Notice = func(message string) { t.Error(message) }
	_, err = r.FetchFolder(t.Context(), name("/piped"), r.path("copy"), options)
	r.refused(err, "is a file, not a folder")
}

func TestOnlyAFullDiskStopsTheOtherFiles(t *testing.T) {
	for cause, want := range map[syscall.Errno]bool{syscall.ENOSPC: true, syscall.EDQUOT: true, syscall.EACCES: false} {
		stopped := false
		folder := tree{failed: map[string]bool{}, abort: func(error) { stopped = true }}
		folder.fail(item{path: "f"}, cannotWrite("f", &fs.PathError{Err: cause}))
		if stopped != want {
			t.Errorf("%v: stopped is %v", cause, stopped)
		}
	}
}
