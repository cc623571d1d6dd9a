package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/sparse"
)

// shownClasses is how many transient classes, and closed ones, get rows of their own.
const shownClasses = 5

// Classes shows the communicating classes of each chain, and which lead to which.
func (s Study) Classes() Section {
	section := Section{ID: "classes", Title: "Class structure", Text: "States that can reach each other form a class. " +
		"A run moves down through the transient classes (blue), along the arcs, until it enters a closed one (orange)."}
	var seen []*sparse.Chain
	kinds := s.kinds()
	for _, k := range kinds {
		if slices.Contains(seen, k.Chain) {
			continue
		}
		if seen = append(seen, k.Chain); len(seen) > shownKinds {
			section.Notes = append(section.Notes, fmt.Sprintf("These are the first %d chains; kronmask inspect lists them all.", shownKinds))
			break
		}
		classes, caption := k.Chain.Classes(), "Classes"
		if slices.ContainsFunc(kinds, func(other kind) bool { return other.Chain != k.Chain }) {
			caption = fmt.Sprintf("Classes of player %d", k.first+1)
		}
		caption += fmt.Sprintf(": %d transient and %d closed", classes.Transient(), classes.Len()-classes.Transient())
		section.Figures = append(section.Figures, drawClasses(caption, k.Chain, func(state int) string { return s.model.StateName(k.first, state) }))
	}
	return section
}

// classRow is one class, or several that are shown as one.
type classRow struct {
	first, classes, states int
}

// classRows returns the rows of the picture, and the row of each class. The largest
// classes stand alone. The transient ones between them are merged, which keeps
// every arc pointing down, and so are the other closed ones.
func classRows(c *sparse.Classes) (rows []classRow, rowOf []uint8) {
	larger := func(a, b int) int { return cmp.Or(len(c.Members(b))-len(c.Members(a)), a-b) }
	alone := slices.Concat(text.FirstFew(larger, 0, c.Transient(), shownClasses), text.FirstFew(larger, c.Transient(), c.Len(), shownClasses))
	rowOf = make([]uint8, c.Len())
	merged := -1 // the row that takes the next small class
	for class := range c.Len() {
		apart := slices.Contains(alone, class)
		if class == c.Transient() || apart && class < c.Transient() {
			merged = -1
		}
		row := merged
		if apart || merged < 0 {
			if row, rows = len(rows), append(rows, classRow{first: class}); !apart {
				merged = row
			}
		}
		rowOf[class] = uint8(row)
		rows[row].classes++
		rows[row].states += len(c.Members(class))
	}
	return rows, rowOf
}

// links returns, for each row, a bit for each row that it leads to.
func links(c *sparse.Chain, rows int, rowOf []uint8) []uint32 {
	leads, classes, entries := make([]uint32, rows), c.Classes(), c.Entries()
	for from := range c.Len() {
		to, _ := entries.Column(from)
		for _, state := range to {
			leads[rowOf[classes.Of(from)]] |= 1 << rowOf[classes.Of(state)]
		}
	}
	return leads
}

func drawClasses(caption string, chain *sparse.Chain, name func(state int) string) Figure {
	const pitch = 36
	classes := chain.Classes()
	rows, rowOf := classRows(classes)
	c := newCanvas(figureWidth, vg.Length(len(rows))*pitch)
	reach := func(rows int) vg.Length { return vg.Length(22 * math.Sqrt(float64(rows))) }
	centre := func(row int) vg.Point { return point(12+0.75*reach(len(rows)-1), c.Max.Y-(vg.Length(row)+0.5)*pitch) }
	c.SetLineStyle(draw.LineStyle{Color: silver, Width: 1.1})
	for from, leads := range links(chain, len(rows), rowOf) {
		for to := from + 1; to < len(rows); to++ {
			if leads>>to&1 == 1 {
				var arc vg.Path
				out := point(-reach(to-from), 0)
				arc.Move(centre(from))
				arc.CubeTo(centre(from).Add(out), centre(to).Add(out), centre(to))
				c.Stroke(arc)
			}
		}
	}
	for i, row := range rows {
		at, shade := centre(i), blue
		if row.first >= classes.Transient() {
			shade = orange
		}
		radius := vg.Length(4 + 7*math.Sqrt(float64(row.states)/float64(chain.Len())))
		if c.dot(shade, at, radius); row.classes > 1 {
			c.dot(white, at, radius-2)
		}
		title, members := row.describe(classes, !chain.Continuous(), name)
		c.FillText(textStyle(11, ink, draw.XLeft), at.Add(point(19, 6.5)), title)
		c.label(textStyle(10, soft, draw.XLeft), at.Add(point(19, -6.5)), figureWidth-at.X-20, members)
	}
	return c.figure(caption)
}

// describe says what a row is, and names its first states.
func (s classRow) describe(c *sparse.Classes, periodic bool, name func(state int) string) (title, members string) {
	const listed = 24
	states, sort := c.Members(s.first), "transient"
	if s.first >= c.Transient() {
		sort = "closed"
	}
	switch {
	case s.classes > 1:
		return fmt.Sprintf("%d %s classes, %d states", s.classes, sort, s.states), "such as that of " + name(states[0])
	case s.states == 1 && sort == "closed":
		title = "absorbing state"
	case s.states == 1:
		title = "transient state"
	default:
		title = fmt.Sprintf("%s class of %d states", sort, s.states)
		if period := c.Period(s.first); period > 1 && periodic {
			title += fmt.Sprintf(", period %d", period)
		}
	}
	var names []string
	for _, state := range states[:min(len(states), listed)] {
		names = append(names, name(state))
	}
	if len(states) > listed {
		names = append(names, "…")
	}
	return title, strings.Join(names, ", ")
}
