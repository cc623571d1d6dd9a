package main

import (
	"encoding/csv"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/kronmask/kronmask/internal/file/plain"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/model"
)

// histogramRows is the most rows in which the table shows a distribution.
const histogramRows = 25

var quantileLevels = []float64{0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 0.999}

type distribution struct {
	Values    []int64          `json:"values"`
	Probs     []float64        `json:"probabilities"`
	Bound     number           `json:"error_bound"`
	Quantiles map[string]int64 `json:"quantiles"`

	law mask.Law
}

func newDistribution(law mask.Law) *distribution {
	d := &distribution{law.Values, law.Probs, number(law.Bound), map[string]int64{}, law}
	for _, level := range quantileLevels {
		d.Quantiles[fmt.Sprint(level)] = law.Quantile(level)
	}
	return d
}

type slope struct {
	Player int    `json:"player"`
	Term   int    `json:"term,omitempty"`
	From   string `json:"from"`
	To     string `json:"to"`
	Prob   number `json:"probability"`
	Slope  number `json:"derivative"`
}

func newSlopes(found []model.Sensitivity) []slope {
	slopes := make([]slope, len(found))
	for i, s := range found {
		slopes[i] = slope{s.Player + 1, 0, s.FromName, s.ToName, number(s.Prob), number(s.Slope)}
		if s.Shared {
			slopes[i].Term = s.Term + 1
		}
	}
	return slopes
}

// writeLists prints the distributions and sensitivities of a game for people.
func writeLists(w io.Writer, r result) error {
	for _, e := range r.Events {
		if d := e.Distribution; d != nil {
			fmt.Fprintf(w, "\ndistribution of %s, with errors of at most %s in all\n\n", text.Printable(e.Name), formatBound(d.Bound))
			if err := d.write(w); err != nil {
				return err
			}
		}
		if e.Sensitivity != nil {
			fmt.Fprintf(w, "\nsensitivity of %s to each move's probability, with the state's other moves making room\n\n", text.Printable(e.Name))
			if err := writeSlopes(w, e.Sensitivity, r.unlike); err != nil {
				return err
			}
		}
	}
	return nil
}

// write prints the quantiles and a histogram, whose last row takes the tail.
func (d *distribution) write(w io.Writer) error {
	const barWidth = 40
	quantiles := [][]string{{"quantile"}, {"value"}}
	for _, level := range quantileLevels {
		quantiles[0] = append(quantiles[0], fmt.Sprintf("%.4g%%", 100*level))
		quantiles[1] = append(quantiles[1], fmt.Sprint(d.Quantiles[fmt.Sprint(level)]))
	}
	if err := writeRows(w, "", quantiles); err != nil {
		return err
	}
	first, last := d.Values[0], d.Quantiles["0.999"]
	width := (last-first)/histogramRows + 1
	bins := make([]float64, (last-first)/width+2)
	tallest := 0.0
	for i, value := range d.Values {
		bin := min(int((value-first)/width), len(bins)-1)
		bins[bin] += d.Probs[i]
		tallest = max(tallest, bins[bin])
	}
	rows := [][]string{{"value", "probability"}}
	for bin, p := range bins {
		lo := first + int64(bin)*width
		label := fmt.Sprint(lo)
		if bin == len(bins)-1 {
			label += " or more"
		} else if width > 1 {
			label += fmt.Sprint("..", lo+width-1)
		}
		if p > 0 {
			rows = append(rows, []string{label, digits(number(p), 6), strings.Repeat("█", int(barWidth*p/tallest+0.5))})
		}
	}
	fmt.Fprintln(w)
	return writeRows(w, "", rows)
}

func writeSlopes(w io.Writer, slopes []slope, unlike bool) error {
	if len(slopes) == 0 {
		_, err := fmt.Fprintln(w, "no move matters")
		return err
	}
	row := func(player, term string, cells ...string) []string {
		if slopes[0].Term > 0 {
			cells = append([]string{term}, cells...)
		}
		if unlike {
			cells = append([]string{player}, cells...)
		}
		return cells
	}
	rows := [][]string{row("player", "term", "from", "to", "probability", "derivative")}
	for _, s := range slopes {
		rows = append(rows, row(strconv.Itoa(s.Player), strconv.Itoa(s.Term), s.From, s.To, digits(s.Prob, 6), digits(s.Slope, 5)))
	}
	return writeRows(w, "", rows)
}

// writeListsCSV prints the distributions, or the sensitivities, of all games.
func writeListsCSV(w io.Writer, results []result, sweep bool) error {
	var rows [][]string
	heading := []string{"players", "name", "player", "term", "from", "to", "probability", "derivative"}
	for _, r := range results {
		for _, e := range r.Events {
			add := func(cells ...string) {
				rows = append(rows, append([]string{strconv.Itoa(r.Players), plain.PrintableCell(e.Name)}, cells...))
			}
			for _, s := range e.Sensitivity {
				add(strconv.Itoa(s.Player), strconv.Itoa(max(s.Term, 1)),
					plain.PrintableCell(s.From), plain.PrintableCell(s.To), s.Prob.String(), s.Slope.String())
			}
			if d := e.Distribution; d != nil {
				heading = []string{"players", "name", "value", "probability", "cumulative"}
				for i, within := range d.law.Cumulative() {
					add(fmt.Sprint(d.Values[i]), number(d.Probs[i]).String(), number(within).String())
				}
			}
		}
	}
	return writeSweepCSV(w, append([][]string{heading}, rows...), sweep)
}

// writeSweepCSV prints rows whose first column, the players, only a sweep keeps.
func writeSweepCSV(w io.Writer, rows [][]string, sweep bool) error {
	for i := 0; i < len(rows) && !sweep; i++ {
		rows[i] = rows[i][1:]
	}
	return csv.NewWriter(w).WriteAll(rows)
}
