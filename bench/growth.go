package main

import (
	"fmt"
	"math"
	"path/filepath"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg"
)

// curve is the results of one job at growing sizes.
type curve struct {
	name    string
	sizes   []float64
	results []result
}

// sweep measures a job at each power of ten from first to last.
func (b *bench) sweep(name string, first, last int, job func(size int) entrant) curve {
	c := curve{name: name}
	var entrants []entrant
	for size := first; size <= last; size *= 10 {
		c.sizes, entrants = append(c.sizes, float64(size)), append(entrants, aside(job(size)))
	}
	c.results = b.race(entrants...)
	return c
}

func (b *bench) growth() {
	players := b.sweep("Chutes and Ladders", 1, 1e6, func(p int) entrant {
		return b.ours("kronmask", "run", b.example("chutes"), "--players", p)
	})
	path := b.sweep("path", 1e3, b.size(1e7, 1e5), func(n int) entrant { return b.absorb("kronmask", "path", n) })
	random := b.sweep("random", 1e3, b.size(1e6, 1e4), func(n int) entrant { return b.absorb("kronmask", "random", n) })
	grid := b.sweep("grid", 1e3, b.size(1e6, 1e4), func(n int) entrant {
		return b.absorb("kronmask", "grid", int(math.Round(math.Sqrt(float64(n)))))
	})
	b.say("All seven events of testdata/chutes.yaml. With p players there are 82ᵖ joint states.")
	b.chart("players", players)
	b.say("The steps to absorption, to 1e-8, of the [sparse chains](#sparse-chains) above, reading included.")
	b.chart("states", path, grid, random)
}

// chart adds a table and plots of time and memory. The first curve is the longest.
func (b *bench) chart(axis string, curves ...curve) {
	heads, rows := axis, make([][]string, len(curves[0].sizes))
	for i, size := range curves[0].sizes {
		rows[i] = []string{figure(size)}
	}
	for _, c := range curves {
		heads += fmt.Sprintf(" | %s: time | peak memory", c.name)
		for i := range rows {
			if i < len(c.results) {
				rows[i] = append(rows[i], duration(c.results[i].seconds), volume(c.results[i].memory))
			} else {
				rows[i] = append(rows[i], unknown, unknown)
			}
		}
	}
	b.grid(heads, rows)
	b.draw(axis, "time", "seconds", curves, func(r result) float64 { return r.seconds })
	b.draw(axis, "memory", "peak MB", curves, func(r result) float64 { return r.memory / 1e6 })
}

// draw plots one quantity on logarithmic axes, if it was measured.
func (b *bench) draw(axis, quantity, unit string, curves []curve, value func(result) float64) {
	if b.err != nil || math.IsNaN(value(curves[0].results[0])) {
		return
	}
	var lines []any
	for _, c := range curves {
		points := make(plotter.XYs, len(c.sizes))
		for i, r := range c.results {
			points[i] = plotter.XY{X: c.sizes[i], Y: value(r)}
		}
		lines = append(lines, c.name, points)
	}
	p := plot.New()
	p.Add(plotter.NewGrid())
	b.fail(plotutil.AddLinePoints(p, lines...))
	p.X.Label.Text, p.Y.Label.Text = axis, unit
	p.Legend.Top, p.Legend.Left = true, true
	for _, a := range []*plot.Axis{&p.X, &p.Y} {
		a.Scale, a.Tick.Marker = plot.LogScale{}, plot.TickerFunc(decades)
		a.Min = math.Pow10(int(math.Floor(math.Log10(a.Min) + 1e-9)))
		a.Max = max(10*a.Min, math.Pow10(int(math.Ceil(math.Log10(a.Max)-1e-9))))
	}
	name := fmt.Sprintf("performance-%s-%s.svg", axis, quantity)
	b.fail(p.Save(14*vg.Centimeter, 8*vg.Centimeter, filepath.Join(b.out, name)))
	b.say("![%s against %s](%s)", quantity, axis, name)
}

// decades marks each power of ten from lo, which is one, to hi.
func decades(lo, hi float64) (ticks []plot.Tick) {
	for e := int(math.Round(math.Log10(lo))); math.Pow10(e) <= hi; e++ {
		ticks = append(ticks, plot.Tick{Value: math.Pow10(e), Label: figure(math.Pow10(e))})
	}
	return ticks
}
