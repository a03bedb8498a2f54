package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
)

var bzip2Start = regexp.MustCompile(`^BZh[1-9](1AY&SY|\x17rE8P)`)

// Compression tells from a file's first bytes whether it is compressed with
// "gzip", "zstd", "xz" or "bzip2". Otherwise it returns "".
func Compression(head []byte) string {
	has := func(mark string) bool { return bytes.HasPrefix(head, []byte(mark)) }
	switch {
	case has("\x1f\x8b\x08"):
		return "gzip"
	case has("\x28\xb5\x2f\xfd"), has("\x50\x2a\x4d\x18"): // pzstd starts with a frame to skip.
		return "zstd"
	case has("\xfd7zXZ\x00"):
		return "xz"
	case bzip2Start.Match(head):
		return "bzip2"
	}
	return ""
}

// CheckText refuses the binary formats that get mistaken for text files, by their first bytes.
func CheckText(head []byte) error {
	if method := Compression(head); method != "" {
		return fmt.Errorf("is compressed with %s; unpack it first", method)
	}
	for _, format := range [][2]string{
		{"PK\x03\x04", "a zip archive or a spreadsheet; unpack it, or save it as CSV"},
		{"\xd0\xcf\x11\xe0", "an Excel workbook; save it as CSV"},
		{"\x04\x22\x4d\x18", "compressed with lz4; unpack it first"},
		{"7z\xbc\xaf", "a 7-Zip archive; unpack it first"},
		{"PAR1\x15", "a Parquet file; save it as CSV"},
		{"version https://git-lfs", "a Git LFS pointer, not the data; fetch that with git lfs pull"},
	} {
		if bytes.HasPrefix(head, []byte(format[0])) {
			return fmt.Errorf("is %s", format[1])
		}
	}
	const tarMark = 257
	if len(head) > tarMark && bytes.HasPrefix(head[tarMark:], []byte("ustar")) && bytes.IndexByte(head[:tarMark], 0) >= 0 {
		return errors.New("is a tar archive; unpack it first")
	}
	return nil
}
