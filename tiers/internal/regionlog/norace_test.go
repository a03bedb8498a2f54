//go:build !race

package regionlog

const defaultSeeds = 20
