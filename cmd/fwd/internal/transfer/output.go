package transfer

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// An output is standard output, a device or pipe, or a temporary file that will
// take the place of a regular one.
type output struct {
	io.Writer
	file    *os.File // nil for standard output
	replace string   // empty if file is the destination itself
}

func toStdout(path string) bool { return path == "" || path == "-" }

func createOutput(path string, stdout io.Writer) (*output, error) {
	if toStdout(path) {
		return &output{Writer: stdout}, nil
	}
	old, err := os.Stat(path)
	if err == nil && old.IsDir() {
		return nil, fmt.Errorf("%s is a folder; name a file in it", path)
	}
	if err == nil && !old.Mode().IsRegular() {
		file, err := os.OpenFile(path, os.O_WRONLY, 0)
		return &output{Writer: file, file: file}, err
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	partial := filepath.Join(filepath.Dir(path), ".fwd-get-"+rand.Text()[:8])
	file, err := os.OpenFile(partial, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, fmt.Errorf("cannot write %s: %w", path, cause.Err)
	}
	if old != nil {
		_ = file.Chmod(old.Mode().Perm()) // some file systems have no modes
	}
	return &output{Writer: file, file: file, replace: path}, nil
}

// commit gives the file its name once its bytes are safe on the disk.
func (o *output) commit() error {
	if o.replace == "" {
		return nil
	}
	if err := errors.Join(o.file.Sync(), o.file.Close()); err != nil {
		return err
	}
	return os.Rename(o.file.Name(), o.replace)
}

// discard removes whatever has not been committed.
func (o *output) discard() {
	if o.file != nil {
		o.file.Close()
	}
	if o.replace != "" {
		os.Remove(o.file.Name())
	}
}
