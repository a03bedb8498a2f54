package traffic

import (
	"bytes"
	"encoding/binary"
	"fmt"
)

// content is the bytes of the object with that number. They differ between
// objects and between offsets, and any host can compute them.
type content int

// ReadAt never ends.
func (c content) ReadAt(p []byte, offset int64) (int, error) {
	for rest := p; len(rest) > 0; {
		x := (uint64(c)+1)*0x9e3779b97f4a7c15 ^ uint64(offset/8)*0xbf58476d1ce4e5b9
		x = (x ^ x>>29) * 0x94d049bb133111eb
		var word [8]byte
		binary.LittleEndian.PutUint64(word[:], x^x>>32)
		n := copy(rest, word[offset%8:])
		rest, offset = rest[n:], offset+int64(n)
	}
	return len(p), nil
}

// WrongBytesError reports content that is not what its producer serves.
type WrongBytesError struct {
	Object int
	Offset int64
}

func (e *WrongBytesError) Error() string {
	return fmt.Sprintf("object %d arrived with wrong bytes in the segment at offset %d", e.Object, e.Offset)
}

// A verifier is a writer that accepts only an object's content.
type verifier struct {
	object       int
	offset, size int64
	want         []byte
}

func (v *verifier) Write(p []byte) (int, error) {
	v.want = append(v.want[:0], p...)
	_, _ = content(v.object).ReadAt(v.want, v.offset)
	if !bytes.Equal(p, v.want) || v.offset+int64(len(p)) > v.size {
		return 0, &WrongBytesError{v.object, v.offset}
	}
	v.offset += int64(len(p))
	return len(p), nil
}

// finish reports an object that ended early.
func (v *verifier) finish() error {
	if v.offset != v.size {
		return &WrongBytesError{v.object, v.offset}
	}
	return nil
}
