package report

import (
	"cmp"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// shape is the way that a chart draws its curves.
type shape int

const (
	lines   shape = iota
	grouped       // upright bars, side by side in each category
	ranked        // one level bar for each category
	stacked       // level bars, end to end in each category
)

// chart is a figure's data. Where it has categories, x is an index into them.
type chart struct {
	title, xLabel, yLabel string
	shape                 shape
	categories            []string
	curves                []curve
	logX, logY            bool
	// byPolicy marks curves that stand for policies. Those of tiers, nodes and
	// objects take other colours.
	byPolicy bool
}

type curve struct {
	name string // "" keeps it out of the legend
	// color indexes the palette, and -1 is grey. dash tells curves of one colour apart.
	color, dash int
	ofPolicy    bool
	points      []point
}

// point has the half-width of its confidence interval.
type point struct{ x, y, ci float64 }

func (c *chart) add(name string, color int, p point) {
	if sum := p.x + p.y + p.ci; math.IsNaN(sum) || math.IsInf(sum, 0) {
		return
	}
	dash := 0
	for i := range c.curves {
		if c.curves[i].name == name {
			c.curves[i].points = append(c.curves[i].points, p)
			return
		} else if c.curves[i].color == color {
			dash++
		}
	}
	c.curves = append(c.curves, curve{name: name, color: color, dash: dash, ofPolicy: c.byPolicy, points: []point{p}})
}

// highlightLargest names and colours as many curves as a legend can show, and
// leaves the rest grey behind them.
func (c *chart) highlightLargest() {
	const named = 8
	if len(c.curves) <= named {
		return
	}
	sum := func(v curve) (total float64) {
		for _, p := range v.points {
			total += p.y
		}
		return total
	}
	slices.SortStableFunc(c.curves, func(a, b curve) int { return cmp.Compare(sum(b), sum(a)) })
	for i := range c.curves {
		if c.curves[i].color = i; i >= named {
			c.curves[i].name, c.curves[i].color = "", -1
		}
	}
	c.curves = append(c.curves[named:], c.curves[:named]...)
}

func rgb(hex uint32) color.NRGBA {
	return color.NRGBA{R: uint8(hex >> 16), G: uint8(hex >> 8), B: uint8(hex), A: 255}
}

const (
	ink   = 0x222b36
	muted = 0x66707c
	faint = 0xe4e7eb
)

// paint starts with Okabe and Ito's colours, which colour-blind readers can tell apart.
func (v curve) paint() color.NRGBA {
	palette := []uint32{
		0x0072b2, 0xe69f00, 0x009e73, 0xcc79a7, 0x56b4e9, 0x6f4c9b, 0xd55e00,
		0x8c6d31, 0x333f4d, 0xa6b62c, 0x882255, 0x44aa99, 0x999999, 0xee8866,
	}
	if !v.ofPolicy {
		palette = []uint32{0x8f86f0, 0x7fd858, 0xe4002b, 0xff4fd8, 0x00e0e0, 0x0b4d1e, 0x1b1464, 0xf2d024}
	}
	if v.color < 0 {
		return rgb(0xccd1d7)
	}
	return rgb(palette[v.color%len(palette)])
}

// fill is paler for each further bar of one colour.
func (v curve) fill() color.NRGBA {
	c := v.paint()
	c.A = uint8(255 / (1 + 0.7*float64(v.dash)))
	return c
}

func (v curve) stroke() draw.LineStyle {
	dashes := [][]vg.Length{nil, {6, 3}, {2, 2}, {8, 2, 2, 2}}
	return draw.LineStyle{Color: v.paint(), Width: 1.6, Dashes: dashes[v.dash%len(dashes)]}
}

func (v curve) marker() draw.GlyphStyle {
	shapes := []draw.GlyphDrawer{draw.CircleGlyph{}, draw.BoxGlyph{}, draw.PyramidGlyph{}}
	return draw.GlyphStyle{Color: v.paint(), Radius: 2.6, Shape: shapes[(max(v.color, 0)+v.dash)%len(shapes)]}
}
