//go:build !amd64 && !arm64

package cpucache

import "unsafe"

func prefetch(unsafe.Pointer, uintptr) {}
