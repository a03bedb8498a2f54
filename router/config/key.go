package config

import (
	"bytes"
	"fmt"
	"io"
	"os"

	"github.com/tierfwd/tierfwd/internal/textfile"
)

const minKey, maxKey = 16, 4096

// Key reads the key file, and returns nil if there is none. A key in text is
// the same however an editor saved it. Any other file is taken byte for byte.
func (v VIP) Key() ([]byte, error) {
	if v.KeyFile == "" {
		return nil, nil
	}
	key, err := textfile.Read(v.KeyFile, maxKey)
	if key = bytes.TrimSpace(key); err != nil {
		key, err = readStart(v.KeyFile, maxKey+1)
	}
	if err == nil && (len(key) < minKey || len(key) > maxKey) {
		err = fmt.Errorf("%s must hold a secret of %d to %d bytes", v.KeyFile, minKey, maxKey)
	}
	if err != nil {
		return nil, fmt.Errorf("vipd.key_file: %w", err)
	}
	return key, nil
}

func readStart(path string, n int64) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return io.ReadAll(io.LimitReader(f, n))
}
