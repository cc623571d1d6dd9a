package report

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// bar is one row of a ranking.
type bar struct {
	name  string
	value float64
}

// rankedBar is a bar as the page shows it. The browser lays out its texts, so no font can cut one.
type rankedBar struct {
	Name     []string // in parts, between which a line may end
	Value    string
	Percent  string // of the longest
	Negative bool
}

// ranking shows finite values as bars under their names. Negative ones are orange.
func ranking(caption string, bars []bar) Figure {
	longest := math.SmallestNonzeroFloat64
	for _, b := range bars {
		longest = max(longest, math.Abs(b.value))
	}
	f := Figure{Caption: caption}
	for _, b := range bars {
		percent := fmt.Sprintf("%.2f", 100*(math.Abs(b.value)/longest))
		f.Bars = append(f.Bars, rankedBar{strings.SplitAfter(b.name, ","), brief(b.value), percent, b.value < 0})
	}
	return f
}

// chart is a plot of finite values y against ascending x.
type chart struct {
	*plot.Plot
	x, y []float64
}

func newChart(across string, x, y []float64) chart {
	p := plot.New()
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Padding, axis.Color, axis.Tick.Color, axis.Tick.Length = 0, silver, silver, 3
		axis.Label.TextStyle.Font, axis.Label.TextStyle.Color = textStyle(11, soft, 0).Font, soft
		axis.Tick.Label.Font, axis.Tick.Label.Color = textStyle(10.5, soft, 0).Font, soft
	}
	p.X.Label.Text, p.X.Label.Padding = across, 3
	p.X.Min, p.X.Max, p.X.Tick.Marker = x[0], max(x[len(x)-1], x[0]+1), roundTicks(1)
	p.Y.Width, p.Y.Tick.Length, p.Y.Padding, p.Y.Tick.Marker = 0, 0, 2, roundTicks(0)
	if p.Y.Min, p.Y.Max = min(slices.Min(y), 0)*1.05, max(slices.Max(y), 0)*1.05; p.Y.Max-p.Y.Min < 1e-300 {
		p.Y.Max = 1
	}
	return chart{p, x, y}
}

// roundTicks marks a few multiples of 1, 2 or 5 times a power of ten, which are
// at least so far apart.
type roundTicks float64

func (least roundTicks) Ticks(lo, hi float64) (ticks []plot.Tick) {
	gap := max(hi/5-lo/5, float64(least))
	step := math.Pow10(int(math.Floor(math.Log10(gap))))
	step *= []float64{1, 2, 5, 10}[slices.IndexFunc([]float64{1, 2, 5, math.Inf(1)}, func(k float64) bool { return k*step >= 0.9*gap })]
	for k := math.Ceil(lo / step); k*step <= hi && len(ticks) < 10; k++ {
		label := fmt.Sprintf("%.12g", k*step+0)
		if step >= 1e6 {
			label = fmt.Sprintf("%.4g", k*step+0)
		}
		ticks = append(ticks, plot.Tick{Value: k * step, Label: label})
	}
	return ticks
}

// powerTicks marks a few powers of ten.
type powerTicks struct{}

func (powerTicks) Ticks(lo, hi float64) (ticks []plot.Tick) {
	first, last := int(math.Ceil(math.Log10(lo)-1e-9)), int(math.Floor(math.Log10(hi)+1e-9))
	for power := last; power >= first; power -= (last-first)/7 + 1 {
		ticks = append(ticks, plot.Tick{Value: math.Pow10(power), Label: strconv.FormatFloat(math.Pow10(power), 'g', 5, 64)})
	}
	return ticks
}

func logarithmic(axis *plot.Axis) { axis.Scale, axis.Tick.Marker = plot.LogScale{}, powerTicks{} }

// painter is a plot.Plotter that is given the place of any data point.
type painter func(c canvas, at func(x, y float64) vg.Point)

func (paint painter) Plot(c draw.Canvas, p *plot.Plot) {
	x, y := p.Transforms(&c)
	paint(canvas{Canvas: c}, func(u, v float64) vg.Point { return point(x(u), y(v)) })
}

// figure draws the chart, with what paint adds to a grid.
func (ch chart) figure(caption string, width, height vg.Length, paint painter) Figure {
	ch.Add(painter(func(c canvas, at func(x, y float64) vg.Point) {
		for _, tick := range ch.Y.Tick.Marker.Ticks(ch.Y.Min, ch.Y.Max) {
			c.line(rule, 0.75, at(ch.X.Min, tick.Value), at(ch.X.Max, tick.Value))
		}
	}), paint)
	c := newCanvas(width, height)
	ch.Draw(draw.Crop(c.Canvas, 1, -6, 3, -6))
	return c.figure(caption)
}

// curve returns a painter that joins the chart's points.
func (ch chart) curve() painter {
	return func(c canvas, at func(x, y float64) vg.Point) {
		points := make([]vg.Point, len(ch.x))
		for i := range points {
			points[i] = at(ch.x[i], ch.y[i])
		}
		c.line(blue, 1.75, points...)
	}
}

// maxBins is about the number of columns that can be told apart in a figure.
const maxBins = 120

// histogram draws a column for each run of so many whole numbers from first on.
func histogram(caption, across string, first, run float64, heights []float64) Figure {
	ch := newChart(across, []float64{first - 0.5, first - 0.5 + run*float64(len(heights))}, heights)
	return ch.figure(caption, figureWidth, 220, func(c canvas, at func(x, y float64) vg.Point) {
		for i, height := range heights {
			left := ch.X.Min + run*float64(i)
			c.box(blue, vg.Rectangle{Min: at(left+0.08*run, 0), Max: at(left+0.92*run, height)})
		}
	})
}
