package partial

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"os"
)

const (
	stateVersion = 1
	// A state is padded to stateSize, so that one write within a sector replaces it.
	stateSize = 256
)

// state is the content of the state file, in JSON.
type state struct {
	Version int `json:"version"`
	// Source is the SHA-256 of the text that identifies the content.
	Source string `json:"source"`
	// Boot identifies the run of the host that wrote the part, if the system says.
	Boot string `json:"boot"`
	// Synced is the bytes of the part that are known to be on the disk.
	Synced int64 `json:"synced"`
}

func digest(source string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(source))) }

// trusted returns how many bytes of the part are the start of source, and how
// many of those are synced. A state that cannot be read means none.
func (f *File) trusted(source string) (kept, synced int64) {
	var err error
	if f.state == nil {
		if f.state, err = openOwn(f.root, f.name+stateSuffix); err != nil {
			return 0, 0
		}
	}
	var s state
	info, err := f.part.Stat()
	if err != nil || json.NewDecoder(io.NewSectionReader(f.state, 0, stateSize)).Decode(&s) != nil {
		return 0, 0
	}
	if source == "" || s.Version != stateVersion || s.Source != digest(source) {
		return 0, 0
	}
	synced = min(max(s.Synced, 0), info.Size())
	if s.Boot != "" && s.Boot == bootID() {
		return info.Size(), synced
	}
	return synced, synced
}

func (f *File) createState() (err error) {
	_ = f.root.Remove(f.name + stateSuffix) // one may have outlived its part
	if f.state, err = f.root.OpenFile(f.name+stateSuffix, os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o600); err != nil {
		return err
	}
	return f.writeState(0)
}

func (f *File) writeState(synced int64) error {
	text, err := json.Marshal(state{stateVersion, digest(f.source), bootID(), synced})
	if err == nil {
		_, err = f.state.WriteAt(fmt.Appendf(nil, "%-*s\n", stateSize-1, text), 0)
	}
	return err
}
