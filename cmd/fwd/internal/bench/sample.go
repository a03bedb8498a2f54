package bench

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"sync"
	"sync/atomic"
)

// samplePattern repeats to make a file. Its length is a prime, so no two segments
// within gigabytes of each other are the same.
var samplePattern = sync.OnceValue(func() []byte {
	pattern := make([]byte, 1_048_573)
	_, _ = rand.NewChaCha8([32]byte{}).Read(pattern) // it never fails
	return pattern
})

// A sampleFile is what a transfer moves.
type sampleFile struct {
	path string
	size int64
}

// create keeps the file of an earlier round.
func (s sampleFile) create() error {
	if info, err := os.Stat(s.path); err == nil && info.Size() == s.size {
		return nil
	}
	file, err := os.Create(s.path)
	if err != nil {
		return err
	}
	pattern := samplePattern()
	for left := s.size; left > 0 && err == nil; left -= int64(len(pattern)) {
		_, err = file.Write(pattern[:min(left, int64(len(pattern)))])
	}
	return errors.Join(err, file.Sync(), file.Close())
}

// sampleChecker compares what it is given with the start of a sampleFile.
type sampleChecker struct {
	size  atomic.Int64
	wrong bool
}

func (c *sampleChecker) Write(p []byte) (int, error) {
	pattern := samplePattern()
	for rest := p; len(rest) > 0; {
		want := pattern[c.size.Load()%int64(len(pattern)):]
		n := min(len(want), len(rest))
		c.wrong, rest = c.wrong || !bytes.Equal(want[:n], rest[:n]), rest[n:]
		c.size.Add(int64(n))
	}
	return len(p), nil
}

func (c *sampleChecker) check(size int64) error {
	switch {
	case c.wrong:
		return errors.New("the download has wrong bytes")
	case c.size.Load() != size:
		return fmt.Errorf("the download has %d of %d bytes", c.size.Load(), size)
	}
	return nil
}
