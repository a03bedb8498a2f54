//go:build !linux

package slab

func populate(memory []byte)    { touch(memory) }
func populateHuge(block []byte) { touch(block) }
