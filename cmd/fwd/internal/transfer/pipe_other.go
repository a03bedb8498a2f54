//go:build !linux

package transfer

import "io"

func growPipe(io.Writer) {}
