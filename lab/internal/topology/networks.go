package topology

import (
	"slices"
	"strconv"
	"strings"
)

// The links of three research networks: Internet2's Abilene; GÉANT GN4-3N as
// Mutlu and Yeh number it; and GARR in 2012, after the Internet Topology Zoo.
const (
	abileneLinks = `0-1 0-10 1-2 1-10 2-3 2-8 3-4 3-7 4-5 5-6 6-7 7-8 8-9 9-10`

	geantLinks = `0-1 0-2 1-2 1-9 2-3 2-8 2-12 3-4 3-5 4-6 4-13 5-6 6-7 8-9 8-10 9-11 9-15 10-11
		11-12 11-23 12-13 12-14 13-14 14-24 14-25 15-16 15-22 16-17 16-22 17-18 18-19 19-20 20-21
		21-22 21-23 23-24 24-26 25-28 26-27 27-28 27-29 28-33 29-30 30-31 30-33 31-32`

	garrLinks = `0-35 1-4 2-35 3-37 4-10 4-55 4-7 5-55 6-45 6-55 8-22 9-58 10-44 10-45 10-21 10-55
		11-55 12-20 13-29 14-34 14-35 14-46 14-49 14-55 14-57 14-26 14-29 15-35 15-53 15-37 16-34
		17-56 17-34 18-41 18-43 18-21 18-55 18-49 19-21 20-21 21-22 21-23 24-37 25-37 27-55 28-55
		29-30 29-59 31-33 31-34 32-49 34-35 34-36 35-37 35-52 35-56 36-37 37-51 37-38 37-39 37-40
		37-56 37-55 37-58 38-56 39-59 40-59 40-54 42-49 44-55 46-60 47-49 48-49 49-50 55-59`
)

// numbered makes nodes named from 0, and links them by a list of "a-b" pairs.
func numbered(nodes int, links string) *Graph {
	g := newGraph()
	for n := range nodes {
		g.node(strconv.Itoa(n))
	}
	for pair := range strings.FieldsSeq(links) {
		a, b, _ := strings.Cut(pair, "-")
		g.link(Link{A: g.node(a), B: g.node(b)})
	}
	return g
}

// garr has the roles that the HCM paper gives it.
func garr() *Graph {
	g := numbered(61, garrLinks)
	g.Groups[Producers] = []int{0, 2, 3, 5, 13, 16, 23, 24, 25, 27, 51, 52, 54}
	g.Groups[Consumers] = []int{1, 7, 8, 9, 11, 12, 19, 26, 28, 30, 32, 33, 41, 42, 43, 47, 48, 50, 53, 57, 60}
	for n := range g.Nodes {
		if !slices.Contains(g.Groups[Producers], n) && !slices.Contains(g.Groups[Consumers], n) {
			g.group(Caches, n)
		}
	}
	return g
}
