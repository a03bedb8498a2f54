// Package textfile reads the text files that users write: it undoes what
// editors do to them, and reports faults by file and line.
package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	xunicode "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

// Error is a fault at a place in a file.
type Error struct {
	File string
	// Line counts from 1. It is 0 when the fault has no one line.
	Line int
	// Key is the dotted path of the setting at fault, if there is one.
	Key string
	Err error
}

// maxErrorText bounds a message, which may quote a whole line of the file.
const maxErrorText = 2000

func (e *Error) Error() string {
	place := e.File
	if e.Line > 0 {
		place += ":" + strconv.Itoa(e.Line)
	}
	var text string
	for _, part := range []string{place, e.Key} {
		if part != "" {
			text += part + ": "
		}
	}
	text += e.Err.Error()
	if half := maxErrorText / 2; len(text) > maxErrorText {
		text = strings.ToValidUTF8(text[:half]+" … "+text[len(text)-half:], "")
	}
	return Printable(text)
}

func (e *Error) Unwrap() error { return e.Err }

// Errorf returns an [Error] at a line of a file.
func Errorf(file string, line int, format string, args ...any) error {
	return &Error{File: file, Line: line, Err: fmt.Errorf(format, args...)}
}

// Printable replaces the characters that would steer a terminal.
func Printable(s string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) {
			return unicode.ReplacementChar
		}
		return r
	}, s)
}

// NewReader streams r as UTF-8 with "\n" line ends and no byte-order mark.
// UTF-16 and UTF-32 are converted. Bytes that are not UTF-8 pass unchanged.
func NewReader(r io.Reader) io.Reader {
	in := bufio.NewReaderSize(r, 64<<10)
	head, _ := in.Peek(4) // A failed read fails again for the caller.
	if enc := detect(head); enc != nil {
		return transform.NewReader(in, transform.Chain(enc.NewDecoder(), &lineEnds{}))
	}
	if bytes.HasPrefix(head, []byte("\ufeff")) {
		_, _ = in.Discard(3)
	}
	return transform.NewReader(in, &lineEnds{})
}

// detect names a wide encoding from its mark, or from the zero bytes that it
// leaves around the first two characters.
func detect(head []byte) encoding.Encoding {
	has := func(mark string) bool { return bytes.HasPrefix(head, []byte(mark)) }
	narrowAt := func(i int) bool {
		return len(head) == 4 && head[i] != 0 && head[i+2] != 0 && head[1-i] == 0 && head[3-i] == 0
	}
	switch {
	case has("\xff\xfe\x00\x00"), has("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case has("\xff\xfe"), has("\xfe\xff"), narrowAt(0):
		return xunicode.UTF16(xunicode.LittleEndian, xunicode.UseBOM)
	case narrowAt(1):
		return xunicode.UTF16(xunicode.BigEndian, xunicode.IgnoreBOM)
	}
	return nil
}

// lineEnds turns CRLF and a lone CR into LF.
type lineEnds struct{ afterCR bool }

func (l *lineEnds) Reset() { l.afterCR = false }

func (l *lineEnds) Transform(dst, src []byte, _ bool) (nDst, nSrc int, err error) {
	for nSrc < len(src) {
		if nDst == len(dst) {
			return nDst, nSrc, transform.ErrShortDst
		}
		rest := src[nSrc:min(len(src), nSrc+len(dst)-nDst)]
		switch {
		case rest[0] == '\n' && l.afterCR:
			nSrc++
		case rest[0] == '\r':
			dst[nDst] = '\n'
			nDst, nSrc = nDst+1, nSrc+1
		default:
			plain, _, _ := bytes.Cut(rest, []byte("\r"))
			n := copy(dst[nDst:], plain)
			nDst, nSrc = nDst+n, nSrc+n
		}
		l.afterCR = rest[0] == '\r'
	}
	return nDst, nSrc, nil
}

// Open opens a file for streaming through [NewReader].
func Open(path string) (io.ReadCloser, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	if info, err := f.Stat(); err == nil && info.IsDir() {
		f.Close()
		return nil, Errorf(path, 0, "is a folder, not a file")
	}
	return struct {
		io.Reader
		io.Closer
	}{NewReader(f), f}, nil
}

// Read returns the text of a file, and refuses one of more than limit bytes or
// one that is not Unicode text.
func Read(path string, limit int64) ([]byte, error) {
	f, err := Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	var size int64
	if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() {
		if size = info.Size(); size > limit {
			size /= unitOf(path)
		}
	}
	if size > limit {
		return nil, Errorf(path, 0, "is larger than the limit of %d bytes", limit)
	}
	return readAll(path, f, size, limit)
}

// unitOf gives the bytes that a file's encoding takes for an ASCII character.
func unitOf(path string) int64 {
	f, err := os.Open(path)
	if err != nil {
		return 1
	}
	defer f.Close()
	var head [4]byte
	if _, err := io.ReadFull(f, head[:]); err != nil || detect(head[:]) == nil {
		return 1
	}
	if head[0]|head[1] == 0 || head[2]|head[3] == 0 {
		return 4
	}
	return 2
}

// readAll expects about size bytes.
func readAll(name string, r io.Reader, size, limit int64) ([]byte, error) {
	buffer := bytes.NewBuffer(make([]byte, 0, size+bytes.MinRead))
	_, err := buffer.ReadFrom(io.LimitReader(r, limit+1))
	text := buffer.Bytes()
	if err != nil {
		return nil, &Error{File: name, Err: err}
	}
	if err := CheckText(text); err != nil {
		return nil, &Error{File: name, Err: err}
	}
	if int64(len(text)) > limit {
		return nil, Errorf(name, 0, "is larger than the limit of %d bytes", limit)
	}
	if bytes.IndexByte(text, 0) < 0 && utf8.Valid(text) {
		return text, nil
	}
	n := 0
	for line := range bytes.Lines(text) {
		n++
		if bytes.IndexByte(line, 0) >= 0 || !utf8.Valid(line) {
			return nil, &Error{File: name, Line: n, Err: ErrEncoding}
		}
	}
	return text, nil
}

// ErrEncoding reports binary data, or text in a legacy code page.
var ErrEncoding = errors.New("not UTF-8 or UTF-16 text; save the file as UTF-8")
