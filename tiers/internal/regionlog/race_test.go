//go:build race

package regionlog

// The race detector makes a crash ten times dearer.
const defaultSeeds = 1
