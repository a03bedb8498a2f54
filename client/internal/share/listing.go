package share

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"

	"github.com/tierfwd/tierfwd/client/internal/partial"
	"github.com/tierfwd/tierfwd/internal/wire/fileserver"
)

// maxLeftOut bounds the notices about one folder.
const maxLeftOut = 10

// list returns the listing of a folder, which is open and is at dir under root,
// and notices about what it leaves out.
func list(root *os.Root, dir string, folder *os.File) (listing []byte, leftOut []string, err error) {
	var entries []fileserver.Entry
	for size := 0; ; {
		batch, err := folder.ReadDir(1024)
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, nil, err
		}
		for _, e := range batch {
			isFolder, err := classify(root, dir, e)
			if err == nil {
				entries = append(entries, fileserver.Entry{Name: e.Name(), Folder: isFolder})
				size += len(e.Name()) + 2
			} else if len(leftOut) < maxLeftOut {
				leftOut = append(leftOut, fmt.Sprintf("Left out %q: %v.", path.Join(dir, e.Name()), err))
			}
		}
		if size > fileserver.MaxListing {
			return nil, nil, fmt.Errorf("its listing is over the limit of %d MiB", fileserver.MaxListing>>20)
		}
	}
	slices.SortFunc(entries, func(a, b fileserver.Entry) int { return strings.Compare(a.Name, b.Name) })
	for _, e := range entries {
		listing = e.Append(listing)
	}
	return listing, leftOut, nil
}

// classify says whether an entry of dir is a folder, or why it is not served.
func classify(root *os.Root, dir string, e fs.DirEntry) (isFolder bool, err error) {
	if partial.IsPartial(e.Name()) {
		return false, errors.New("it is an unfinished download")
	}
	if e.Type().IsRegular() || e.IsDir() {
		return e.IsDir(), nil
	}
	info, err := servable(root, path.Join(dir, e.Name()))
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		return false, fmt.Errorf("the link leads to nothing inside the folder (%w)", cause.Err)
	} else if err != nil {
		return false, err
	}
	for above := dir; info.IsDir(); above = path.Dir(above) {
		if other, err := root.Stat(above); err == nil && os.SameFile(info, other) {
			return false, errors.New("the link leads to a folder above itself")
		}
		if above == "." {
			break
		}
	}
	return info.IsDir(), nil
}

// servable follows the links that stay under root, to a regular file or a folder.
func servable(root *os.Root, path string) (fs.FileInfo, error) {
	info, err := root.Stat(path)
	if err == nil && !info.IsDir() && !info.Mode().IsRegular() {
		return nil, errNotServed
	}
	return info, err
}
