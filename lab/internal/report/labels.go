package report

import (
	"math"

	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// labelSize is the smallest lettering that stays readable.
const labelSize = 8

// placeLabels finds a box for each name, beside its node and clear of every node
// and every other name. A name with no such place gets an empty box.
func placeLabels(names []string, at []vg.Point, radius vg.Length, within vg.Rectangle) []vg.Rectangle {
	style := lettering(labelSize, ink, text.XCenter, text.YCenter)
	var taken []vg.Rectangle
	for _, p := range at {
		taken = append(taken, boxAround(p, radius, radius))
	}
	boxes := make([]vg.Rectangle, len(names))
	for n, name := range names {
		if name == "" {
			continue
		}
		halfWidth, halfHeight := style.Width(name)/2+1, vg.Length(labelSize)/2+0.5
		if box, ok := freeBox(at[n], radius, halfWidth, halfHeight, within, taken); ok {
			boxes[n], taken = box, append(taken, box)
		}
	}
	return boxes
}

// freeBox tries below, above and beside a node, then its corners, then further out.
func freeBox(node vg.Point, radius, halfWidth, halfHeight vg.Length, within vg.Rectangle, taken []vg.Rectangle) (vg.Rectangle, bool) {
	sides := []vg.Point{{Y: -1}, {Y: 1}, {X: 1}, {X: -1}, {X: 1, Y: -1}, {X: -1, Y: -1}, {X: 1, Y: 1}, {X: -1, Y: 1}}
	for gap := radius + 0.5; gap < radius+5*labelSize; gap += labelSize / 2 {
		for _, side := range sides {
			box := boxAround(node.Add(vg.Point{X: side.X * (gap + halfWidth), Y: side.Y * (gap + halfHeight)}), halfWidth, halfHeight)
			free := box.Min.X >= within.Min.X && box.Max.X <= within.Max.X && box.Min.Y >= within.Min.Y && box.Max.Y <= within.Max.Y
			for i := 0; free && i < len(taken); i++ {
				free = !overlap(box, taken[i])
			}
			if free {
				return box, true
			}
		}
	}
	return vg.Rectangle{}, false
}

func boxAround(p vg.Point, halfWidth, halfHeight vg.Length) vg.Rectangle {
	half := vg.Point{X: halfWidth, Y: halfHeight}
	return vg.Rectangle{Min: p.Sub(half), Max: p.Add(half)}
}

func overlap(a, b vg.Rectangle) bool {
	return a.Min.X < b.Max.X && b.Min.X < a.Max.X && a.Min.Y < b.Max.Y && b.Min.Y < a.Max.Y
}

// drawLabel pales the links behind a name, and ties it to its node if they are apart.
func drawLabel(area draw.Canvas, name string, box vg.Rectangle, node vg.Point, radius vg.Length) {
	near := vg.Point{X: min(max(node.X, box.Min.X), box.Max.X), Y: min(max(node.Y, box.Min.Y), box.Max.Y)}
	if math.Hypot(float64(near.X-node.X), float64(near.Y-node.Y)) > float64(radius)+2 {
		area.StrokeLines(draw.LineStyle{Color: rgb(ink), Width: 0.4, Dashes: []vg.Length{1, 1}}, []vg.Point{node, near})
	}
	paper := rgb(0xffffff)
	paper.A = 200
	fillBox(area, paper, box.Min, box.Max)
	area.FillText(lettering(labelSize, ink, text.XCenter, text.YCenter), box.Min.Add(box.Max).Scale(0.5), name)
}
