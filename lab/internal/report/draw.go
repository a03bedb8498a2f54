package report

import (
	"bytes"
	"image/color"
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/tierfwd/tierfwd/internal/textfile"
)

// The size of a figure, in points.
const (
	figureWidth  = 480
	figureHeight = 300
	margin       = 12
	rowHeight    = 14
)

// canvas starts a figure with its title, and returns the area under that.
func canvas(title string, width, height vg.Length) (*vgsvg.Canvas, draw.Canvas) {
	svg := vgsvg.New(width, height)
	area := draw.New(svg)
	area.SetColor(color.White)
	area.Fill(area.Path())
	area = draw.Crop(area, margin, -margin, margin, -margin)
	area.FillText(lettering(12, ink, text.XLeft, text.YTop), vg.Point{X: area.Min.X, Y: area.Max.Y}, clip(title, 80))
	return svg, draw.Crop(area, 0, 0, 0, -26)
}

func finish(svg *vgsvg.Canvas) []byte {
	var out bytes.Buffer
	_, _ = svg.WriteTo(&out) // A buffer does not fail.
	// Arial and Helvetica have the same widths as the font that the layout used.
	return bytes.ReplaceAll(out.Bytes(), []byte("font-family:Liberation Sans"), []byte("font-family:Liberation Sans,Arial,Helvetica,sans-serif"))
}

func lettering(size vg.Length, hex uint32, x text.XAlignment, y text.YAlignment) text.Style {
	return text.Style{
		Color: rgb(hex), XAlign: x, YAlign: y, Handler: plot.DefaultTextHandler,
		Font: font.Font{Typeface: "Liberation", Variant: "Sans", Size: size},
	}
}

// clip makes a user's text fit to draw.
func clip(s string, most int) string {
	if runes := []rune(s); len(runes) > most {
		s = string(runes[:most-1]) + "…"
	}
	return textfile.Printable(s)
}

func (c *chart) level() bool { return c.shape == ranked || c.shape == stacked }

func (c *chart) svg() []byte {
	height := vg.Length(figureHeight)
	if c.level() {
		height = max(height, vg.Length(len(c.categories)+5)*(rowHeight+2))
	}
	svg, area := canvas(c.title, figureWidth, height)
	if c.shape != ranked {
		area = c.drawLegend(area)
	}
	p := plot.New()
	p.BackgroundColor = nil
	across, up := &p.X, &p.Y
	grid := plotter.NewGrid()
	grid.Horizontal.Color, grid.Vertical.Color = rgb(faint), rgb(faint)
	if c.level() {
		across, up, grid.Horizontal.Color = up, across, nil
	} else if c.shape == grouped {
		grid.Vertical.Color = nil
	}
	p.Add(grid, c)
	styleAxis(across, c.xLabel)
	styleAxis(up, c.yLabel)
	xs, ys := c.extent()
	scaleAxis(up, ys, c.logY && c.shape != stacked, true)
	if c.shape == lines {
		scaleAxis(across, xs, c.logX, false)
	} else {
		c.listCategories(across)
	}
	if c.level() {
		area = draw.Crop(area, 0, -30, 0, 0) // For the figures at the ends of the bars.
	}
	p.Draw(area)
	return finish(svg)
}

func styleAxis(a *plot.Axis, label string) {
	a.Label.Text, a.Label.Padding = clip(label, 60), 5
	a.Label.TextStyle = lettering(10, ink, a.Label.TextStyle.XAlign, a.Label.TextStyle.YAlign)
	a.Tick.Label = lettering(9, muted, a.Tick.Label.XAlign, a.Tick.Label.YAlign)
	a.Color, a.Tick.Color, a.Tick.Length, a.Padding = rgb(muted), rgb(muted), 3, 0
}

// extent lists the values that each axis must reach.
func (c *chart) extent() (xs, ys []float64) {
	totals := map[float64]float64{}
	for _, v := range c.curves {
		for _, p := range v.points {
			if c.shape == stacked {
				totals[p.x] += p.y
				p.y = totals[p.x]
			}
			xs, ys = append(xs, p.x), append(ys, p.y, p.y+p.ci)
		}
	}
	return xs, ys
}

func scaleAxis(a *plot.Axis, values []float64, log, fromZero bool) {
	positive := slices.DeleteFunc(slices.Clone(values), func(v float64) bool { return v <= 0 })
	if log && len(positive) > 0 {
		a.Min, a.Max = slices.Min(positive)/1.4, slices.Max(positive)*1.2
		zero := !fromZero && len(positive) < len(values)
		if zero {
			a.Min /= 3
		}
		a.Scale, a.Tick.Marker = logScale{}, logTicks(a.Min, a.Max, zero)
		return
	}
	if fromZero || len(values) == 0 {
		values = append(values, 0)
	}
	a.Min, a.Max = slices.Min(values), slices.Max(values)
	if a.Max-a.Min <= 1e-9*math.Abs(a.Max) {
		a.Max += max(1, math.Abs(a.Max))
	}
	step := roundStep((a.Max - a.Min) / 6)
	first, last := math.Floor(a.Min/step+1e-6), math.Ceil(a.Max/step-1e-6)
	a.Min, a.Max = first*step, last*step
	var ticks plot.ConstantTicks
	for i := first; i <= last; i++ {
		ticks = append(ticks, plot.Tick{Value: i * step, Label: tickLabel(i * step)})
	}
	a.Tick.Marker = ticks
}

// roundStep rounds up to 1, 2 or 5 times a power of ten.
func roundStep(least float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(least)))
	for _, m := range []float64{1, 2, 5} {
		if m*power >= least {
			return m * power
		}
	}
	return 10 * power
}

// logScale puts 0, which sweeps often start from, at the start of the axis.
type logScale struct{}

func (logScale) Normalize(least, most, v float64) float64 {
	return plot.LogScale{}.Normalize(least, most, max(v, least))
}

func logTicks(least, most float64, zero bool) (ticks plot.ConstantTicks) {
	if zero {
		ticks, least = append(ticks, plot.Tick{Value: least, Label: "0"}), least*2.5
	}
	multiples := []float64{1}
	if most/least < 300 {
		multiples = []float64{1, 2, 5}
	}
	for e := math.Floor(math.Log10(least)); e <= math.Log10(most); e++ {
		for _, m := range multiples {
			if v := m * math.Pow(10, e); v >= least && v <= most {
				ticks = append(ticks, plot.Tick{Value: v, Label: tickLabel(v)})
			}
		}
	}
	return ticks
}

func tickLabel(v float64) string {
	suffix := ""
	for i := 0; math.Abs(v) >= 1000 && i < 4; i++ {
		v, suffix = v/1000, "kMGT"[i:i+1]
	}
	return strconv.FormatFloat(v, 'g', 5, 64) + suffix
}

func (c *chart) listCategories(a *plot.Axis) {
	var ticks plot.ConstantTicks
	for i, name := range c.categories {
		ticks = append(ticks, plot.Tick{Value: float64(i), Label: "\u00a0" + clip(name, 36) + "\u00a0"})
	}
	a.Min, a.Max, a.Tick.Marker, a.Tick.Length = -0.5, float64(len(ticks))-0.5, ticks, 0
	a.Tick.Label.Color = rgb(ink)
	if c.level() {
		a.Scale = plot.InvertedScale{Normalizer: plot.LinearScale{}}
	} else if len(strings.Join(c.categories, "  ")) > 70 {
		a.Tick.Label.Rotation, a.Tick.Label.XAlign = math.Pi/6, text.XRight
	}
}

// drawLegend flows the names along the top, and returns the area under them.
func (c *chart) drawLegend(area draw.Canvas) draw.Canvas {
	const swatch, mostRows = 16, 6
	style := lettering(9, ink, text.XLeft, text.YCenter)
	at := vg.Point{X: area.Min.X, Y: area.Max.Y}
	for _, v := range c.curves {
		if v.name == "" {
			continue
		}
		name := clip(v.name, 60)
		width := swatch + 4 + style.Width(name)
		if at.X+width > area.Max.X {
			if area.Max.Y-at.Y >= mostRows*rowHeight {
				break
			}
			at = vg.Point{X: area.Min.X, Y: at.Y - rowHeight}
		}
		if c.shape == lines {
			area.StrokeLine2(v.stroke(), at.X, at.Y, at.X+swatch, at.Y)
		} else {
			fillBox(area, v.fill(), at.Add(vg.Point{X: 6, Y: -4}), at.Add(vg.Point{X: swatch, Y: 4}))
		}
		area.FillText(style, at.Add(vg.Point{X: swatch + 4}), name)
		at.X += width + 12
	}
	area.Max.Y = at.Y - rowHeight
	return area
}

func fillBox(area draw.Canvas, fill color.Color, a, b vg.Point) {
	area.FillPolygon(fill, []vg.Point{a, {X: a.X, Y: b.Y}, b, {X: b.X, Y: a.Y}})
}

// Plot implements plot.Plotter.
func (c *chart) Plot(area draw.Canvas, p *plot.Plot) {
	toX, toY := p.Transforms(&area)
	place := func(x, y float64) vg.Point {
		if c.level() {
			return vg.Point{X: toX(y), Y: toY(x)}
		}
		return vg.Point{X: toX(x), Y: toY(y)}
	}
	if c.shape == lines {
		c.plotLines(area, place)
	} else {
		c.plotBars(area, place)
	}
}

func (c *chart) plotLines(area draw.Canvas, place func(x, y float64) vg.Point) {
	const mostMarkers = 25
	for _, v := range c.curves {
		var path []vg.Point
		for _, p := range v.points {
			path = append(path, place(p.x, p.y))
			if len(v.points) <= mostMarkers {
				drawInterval(area, v.paint(), p, place)
				area.DrawGlyphNoClip(v.marker(), place(p.x, p.y))
			}
		}
		if len(v.points) > mostMarkers {
			drawBand(area, v, place)
		}
		area.StrokeLines(v.stroke(), path)
	}
}

// drawBand shades the intervals of a curve that has too many points for bars.
func drawBand(area draw.Canvas, v curve, place func(x, y float64) vg.Point) {
	var upper, lower []vg.Point
	for _, p := range v.points {
		upper, lower = append(upper, place(p.x, p.y+p.ci)), append(lower, place(p.x, max(p.y-p.ci, 0)))
	}
	if slices.Equal(upper, lower) {
		return
	}
	slices.Reverse(lower)
	shade := v.paint()
	shade.A = 40
	area.FillPolygon(shade, slices.Concat(upper, lower))
}

func (c *chart) plotBars(area draw.Canvas, place func(x, y float64) vg.Point) {
	width := min(0.7, 0.18*float64(len(c.categories)))
	if c.shape == grouped {
		width = 0.8 / float64(len(c.curves))
	}
	starts, ends := make([]float64, len(c.categories)), make([]point, len(c.categories))
	for i, v := range c.curves {
		for _, p := range v.points {
			category := int(p.x)
			if c.shape == grouped {
				p.x += (float64(i)+0.5)*width - 0.4
			}
			p.y += starts[category]
			fillBox(area, v.fill(), place(p.x-width/2, starts[category]), place(p.x+width/2, p.y))
			drawInterval(area, rgb(ink), p, place)
			if ends[category] = p; c.shape == stacked {
				starts[category] = p.y
			}
		}
	}
	if c.level() {
		for category, p := range ends {
			area.FillText(lettering(9, ink, text.XLeft, text.YCenter), place(float64(category), p.y+p.ci).Add(vg.Point{X: 4}), short(p.y))
		}
	}
}

func drawInterval(area draw.Canvas, paint color.Color, p point, place func(x, y float64) vg.Point) {
	if p.ci == 0 {
		return
	}
	low, high := place(p.x, max(p.y-p.ci, 0)), place(p.x, p.y+p.ci)
	serif := vg.Point{X: 2}
	if low.Y == high.Y {
		serif = vg.Point{Y: 2}
	}
	area.StrokeLines(draw.LineStyle{Color: paint, Width: 0.7},
		[]vg.Point{low, high}, []vg.Point{low.Sub(serif), low.Add(serif)}, []vg.Point{high.Sub(serif), high.Add(serif)})
}
