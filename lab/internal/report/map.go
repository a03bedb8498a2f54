package report

import (
	"image/color"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/lab/internal/topology"
)

// mostMapped is the size past which a map shows nothing but ink.
const mostMapped = 300

// layOut places nodes, as complex numbers, so that their distances on the page
// follow their distances in hops. It is the stochastic stress minimisation of
// Zheng, Pawar and Goodman; the library's layouts pile sibling leaves up, or
// differ from run to run.
func layOut(g *topology.Graph) []complex128 {
	const rounds = 60
	rng := rand.New(rand.NewPCG(1, 1))
	at, hops := make([]complex128, len(g.Nodes)), make([][]int32, len(g.Nodes))
	var pairs [][2]int
	for a := range at {
		at[a], hops[a] = complex(rng.Float64(), rng.Float64()), g.Distances(a)
		for b := range a {
			pairs = append(pairs, [2]int{a, b})
		}
	}
	widest := float64(slices.Max(slices.Concat(hops...))) + 1
	for round := range rounds {
		step := widest * widest * math.Pow(0.02/(widest*widest), float64(round)/(rounds-1))
		rng.Shuffle(len(pairs), func(i, j int) { pairs[i], pairs[j] = pairs[j], pairs[i] })
		for _, p := range pairs {
			want, gap := float64(hops[p[0]][p[1]]), at[p[0]]-at[p[1]]
			if want < 0 {
				want = widest
			}
			move := gap * complex(min(step/(want*want), 1)*(1-want/(cmplx.Abs(gap)+1e-9))/2, 0)
			at[p[0]], at[p[1]] = at[p[0]]-move, at[p[1]]+move
		}
	}
	// Turn the long side across the page.
	var sum, squares complex128
	for _, z := range at {
		sum, squares = sum+z, squares+z*z
	}
	turn := cmplx.Rect(1, -cmplx.Phase(squares-sum*sum/complex(float64(len(at)), 0))/2)
	for i := range at {
		at[i] *= turn
	}
	return at
}

// isLarge marks a graph whose map takes the width of two figures.
func isLarge(g *topology.Graph) bool {
	const mostNamed, mostNumbered = 20, 50
	return len(g.Nodes) > mostNumbered || len(g.Nodes) > mostNamed && !fitInside(g)
}

// fitInside reports whether every name is short enough to be written on its node.
func fitInside(g *topology.Graph) bool {
	return len(g.Nodes) <= 100 && !slices.ContainsFunc(g.Nodes, func(n topology.Node) bool { return len(n.Name) > 2 })
}

// drawMap colours each link by its load, as a share of most.
func drawMap(title string, g *topology.Graph, at []complex128, loads []float64, most float64) []byte {
	width, height := vg.Length(figureWidth), vg.Length(figureHeight)
	if isLarge(g) {
		width, height = 2*width, 2*height
	}
	svg, area := canvas(title, width, height)
	drawLoadScale(area, most)
	area = draw.Crop(area, 0, 0, margin, 0)
	place := fit(at, draw.Crop(area, 2*margin, -2*margin, 1.5*margin, -margin))
	for i, l := range g.Links {
		share := loads[i] / most
		area.StrokeLines(draw.LineStyle{Color: heat(share), Width: vg.Length(1 + 3*share)}, []vg.Point{place[l.A], place[l.B]})
	}
	var names []string
	for _, node := range g.Nodes {
		names = append(names, clip(node.Name, 18))
	}
	radius, inside := vg.Length(labelSize), fitInside(g)
	if !inside {
		radius = 4.5
		for n, box := range placeLabels(names, place, radius, area.Rectangle) {
			if box != (vg.Rectangle{}) {
				drawLabel(area, names[n], box, place[n], radius)
			}
		}
	}
	for n := range g.Nodes {
		fill := rgb(muted)
		if slices.Contains(g.Groups[topology.Caches], n) {
			fill = rgb(0x0072b2)
		}
		area.DrawGlyphNoClip(draw.GlyphStyle{Color: fill, Radius: radius, Shape: draw.CircleGlyph{}}, place[n])
		if inside {
			area.FillText(lettering(labelSize, 0xffffff, text.XCenter, text.YCenter), place[n], names[n])
		}
	}
	return finish(svg)
}

// fit stretches the layout over the area.
func fit(at []complex128, area draw.Canvas) []vg.Point {
	var xs, ys []float64
	for _, z := range at {
		xs, ys = append(xs, real(z)), append(ys, imag(z))
	}
	share := func(v float64, all []float64) float64 {
		least, most := slices.Min(all), slices.Max(all)
		return 0.5 + (v-(least+most)/2)/max(most-least, 1)
	}
	place := make([]vg.Point, len(at))
	for i := range at {
		place[i] = vg.Point{X: area.X(share(xs[i], xs)), Y: area.Y(share(ys[i], ys))}
	}
	return place
}

func heat(share float64) color.Color {
	from, to := rgb(0xd5d9de), rgb(0xe69f00)
	if share *= 2; share > 1 {
		from, to, share = to, rgb(0xb2182b), share-1
	}
	blend := func(a, b uint8) uint8 { return uint8(float64(a) + share*(float64(b)-float64(a))) }
	return color.NRGBA{R: blend(from.R, to.R), G: blend(from.G, to.G), B: blend(from.B, to.B), A: 255}
}

func drawLoadScale(area draw.Canvas, most float64) {
	const steps, step = 20, 4
	style, at := lettering(8, muted, text.XLeft, text.YCenter), area.Min.Add(vg.Point{Y: 3})
	area.FillText(style, at, "0")
	for i := range steps {
		corner := at.Add(vg.Point{X: vg.Length(8 + i*step), Y: -3})
		fillBox(area, heat(float64(i)/(steps-1)), corner, corner.Add(vg.Point{X: step + 0.5, Y: 6}))
	}
	area.FillText(style, at.Add(vg.Point{X: 12 + steps*step}), units.Size(most).Approx()+"/s, both directions together. Blue nodes are caches.")
}
