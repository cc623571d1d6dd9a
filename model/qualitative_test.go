package model_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/testkit/prismtest"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/model"
	"github.com/kronmask/kronmask/solve"
)

// condition holds where a variable has some values.
type condition struct {
	variable int
	values   [prismtest.Values]bool
}

func drawCondition(t *rapid.T) (c condition) {
	c.variable = rapid.IntRange(0, 1).Draw(t, "variable")
	for v := range c.values {
		c.values[v] = rapid.Bool().Draw(t, "holds")
	}
	return c
}

func (c condition) at(s prismtest.State) bool { return c.values[s[c.variable]] }

func (c condition) String() string {
	text := "(false"
	for v, holds := range c.values {
		if holds {
			text += fmt.Sprintf(" | x%d=%d", c.variable, v)
		}
	}
	return text + ")"
}

// outcomes tells whether some runs of positive chance have a property, and whether some lack it.
type outcomes struct{ some, notAll bool }

func (o *outcomes) add(holds bool) { o.some, o.notAll = o.some || holds, o.notAll || !holds }

// paths follows the runs of a drawn model forward, where the product searches backward.
type paths struct {
	prismtest.Model
	moves map[prismtest.State][]prismtest.Move
}

func newPaths(m prismtest.Model) paths {
	p := paths{m, map[prismtest.State][]prismtest.Move{}}
	for _, s := range m.Reachable() {
		p.moves[s] = m.Moves(s)
	}
	return p
}

// after returns the states one move on from some.
func (p paths) after(states []prismtest.State) (next []prismtest.State) {
	for _, s := range states {
		moves := p.moves[s]
		if len(moves) == 0 {
			moves = []prismtest.Move{{To: s}}
		}
		for _, move := range moves {
			if !slices.Contains(next, move.To) {
				next = append(next, move.To)
			}
		}
	}
	return next
}

// closure returns some states and all that they lead to, through those where a run goes on.
func (p paths) closure(states []prismtest.State, goesOn func(prismtest.State) bool) []prismtest.State {
	states = slices.Clone(states)
	for j := 0; j < len(states); j++ {
		for _, s := range p.after(states[j : j+1]) {
			if goesOn(states[j]) && !slices.Contains(states, s) {
				states = append(states, s)
			}
		}
	}
	return states
}

func anywhere(prismtest.State) bool { return true }

// recurrent returns the states of the closed classes that some lead to, where runs end unless they go on.
func (p paths) recurrent(states []prismtest.State, goesOn func(prismtest.State) bool) (closed []prismtest.State) {
	all, ahead := p.closure(states, goesOn), map[prismtest.State][]prismtest.State{}
	for _, s := range all {
		ahead[s] = p.closure([]prismtest.State{s}, goesOn)
	}
	for _, s := range all {
		if !slices.ContainsFunc(ahead[s], func(to prismtest.State) bool { return !slices.Contains(ahead[to], s) }) {
			closed = append(closed, s)
		}
	}
	return closed
}

// until returns the outcomes of a U[from,to] b from a state. A negative time to is no bound.
func (p paths) until(start prismtest.State, a, b func(prismtest.State) bool, from, to int) (o outcomes) {
	at := []prismtest.State{start}
	goesOn := func(s prismtest.State) bool { return a(s) && !b(s) }
	dropBarred := func() {
		o.notAll = o.notAll || slices.ContainsFunc(at, func(s prismtest.State) bool { return !a(s) })
		at = slices.DeleteFunc(at, func(s prismtest.State) bool { return !a(s) })
	}
	if p.Continuous && from > 0 {
		at = p.closure(at, a)
		dropBarred()
	}
	for step := 0; step < from && !p.Continuous; step++ {
		dropBarred()
		at = p.after(at)
	}
	switch {
	case to < 0:
		at = p.recurrent(at, goesOn)
	case p.Continuous && to > from:
		at = p.closure(at, goesOn)
	}
	for step := from; step < to && !p.Continuous; step++ {
		for _, s := range at {
			if !goesOn(s) {
				o.add(b(s))
			}
		}
		at = p.after(slices.DeleteFunc(at, func(s prismtest.State) bool { return !goesOn(s) }))
	}
	for _, s := range at {
		o.add(b(s))
	}
	return o
}

// drawPath returns an operator with a place for its bound, and its outcomes from a state.
func (p paths) drawPath(t *rapid.T) (string, func(prismtest.State) outcomes) {
	a, b := drawCondition(t), drawCondition(t)
	among := func(states []prismtest.State) (o outcomes) {
		for _, s := range states {
			o.add(b.at(s))
		}
		return o
	}
	from, span := rapid.SampledFrom([]int{0, 0, 1, 2, 19}).Draw(t, "from"), rapid.IntRange(-1, 3).Draw(t, "span")
	times, to := fmt.Sprintf("[%d,%d]", from, from+span), from+span
	if span < 0 {
		times, to = fmt.Sprintf(">=%d", from), -1
	}
	switch rapid.SampledFrom([]string{"S", "X", "G", "U"}).Draw(t, "kind") {
	case "S":
		return "S%s [ " + b.String() + " ]", func(s prismtest.State) outcomes {
			return among(p.recurrent([]prismtest.State{s}, anywhere))
		}
	case "X":
		return "P%s [ X " + b.String() + " ]", func(s prismtest.State) outcomes {
			return among(p.after([]prismtest.State{s}))
		}
	case "G":
		return fmt.Sprintf("P%%s [ G%s %v ]", times, b), func(s prismtest.State) outcomes {
			fails := p.until(s, anywhere, func(s prismtest.State) bool { return !b.at(s) }, from, to)
			return outcomes{fails.notAll, fails.some}
		}
	}
	return fmt.Sprintf("P%%s [ %v U%s %v ]", a, times, b), func(s prismtest.State) outcomes {
		return p.until(s, a.at, b.at, from, to)
	}
}

// propertiesOf returns the answers to some properties of a model in the PRISM language.
func propertiesOf(t rapid.TB, source string, opts model.Options, method solve.Method) []model.Answer {
	t.Helper()
	m, err := model.Read(context.Background(), "m.prism", strings.NewReader(source), opts)
	if err != nil {
		t.Fatalf("%v in\n%s", err, source)
	}
	var s mask.Settings
	s.Method = method
	answers, err := m.Answers(context.Background(), s)
	if err != nil {
		t.Fatalf("%v in\n%s", err, source)
	}
	return answers
}

// checkTruths demands the right truth, with the bound 0, of a network and of a listing.
func checkTruths(t rapid.TB, source, start string, truths map[string]bool) {
	t.Helper()
	opts := model.Options{Start: start}
	for property := range truths {
		opts.Properties = append(opts.Properties, property)
	}
	slices.Sort(opts.Properties)
	for _, method := range []solve.Method{solve.Factored, solve.Direct} {
		for _, a := range propertiesOf(t, source, opts, method) {
			if a.Bound != 0 || a.Value != map[bool]float64{true: 1}[truths[a.Name]] {
				t.Fatalf("%s by %v from %q is %v ± %v, want %v in\n%s", a.Name, method, start, a.Value, a.Bound, truths[a.Name], source)
			}
		}
	}
}

func TestChancesAreComparedWithZeroAndOneByTheGraph(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p := newPaths(prismtest.Draw(t, true))
		start, starts := "", []prismtest.State{{}}
		if rapid.IntRange(0, 3).Draw(t, "uniform") == 3 && len(p.moves) <= 27 {
			start, starts = "uniform", p.Reachable()
		}
		path, outcomesFrom := p.drawPath(t)
		var all []outcomes
		for _, s := range starts {
			all = append(all, outcomesFrom(s))
		}
		truths := map[string]bool{}
		for bound, holds := range map[string]func(outcomes) bool{
			">0": func(o outcomes) bool { return o.some }, "<=0": func(o outcomes) bool { return !o.some },
			"<1": func(o outcomes) bool { return o.notAll }, ">=1": func(o outcomes) bool { return !o.notAll },
			">=0": func(outcomes) bool { return true }, "<=1": func(outcomes) bool { return true },
			"<0": func(outcomes) bool { return false }, ">1": func(outcomes) bool { return false },
		} {
			fails := func(o outcomes) bool { return !holds(o) }
			truths[fmt.Sprintf(path, bound)] = !slices.ContainsFunc(all, fails)
		}
		checkTruths(t, p.String(), start, truths)
	})
}

// No reward of a drawn model is tiny, so elimination on the listing tells which are 0.
func TestRewardsAreComparedWithZeroByTheGraph(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		source, a, b := prismtest.Draw(t, true).String(), drawCondition(t).String(), drawCondition(t).String()
		source += "rewards " + drawCondition(t).String() + " : 1; endrewards"
		paths := []string{"S", "C", "C<=0", "C<=1", "C<=2", "I=0", "I=3", "X " + b, "F " + b, a + " U " + b}
		path := fmt.Sprintf("R{%d}%%s [ %s ]", rapid.IntRange(1, 2).Draw(t, "rewards"), rapid.SampledFrom(paths).Draw(t, "path"))
		value := propertiesOf(t, source, model.Options{Properties: []string{fmt.Sprintf(path, "=?")}}, solve.Auto)[0].Value
		checkTruths(t, source, "", map[string]bool{fmt.Sprintf(path, ">0"): value > 1e-9, fmt.Sprintf(path, ">=0"): true})
	})
}

func TestTheGraphSeesWhatFloatsCannot(t *testing.T) {
	// A run climbs to the top with the chance 1e-400, and else falls. Beside it a hand goes round in 3 steps.
	const climb = `dtmc
		module a x : [0..5]; [t] x<4 -> 1e-100 : (x'=x+1) + 1-1e-100 : (x'=5); [t] x>=4 -> true; endmodule
		module b y : [0..2]; [t] true -> (y'=mod(y+1, 3)); endmodule`
	checkTruths(t, climb, "", map[string]bool{
		"P>0 [ F x=4 ]": true, "P>0 [ F<=4 x=4 ]": true, "P>0 [ F<4 x=4 ]": false, "P>0 [ F=4 x=4 ]": true,
		"P>=1 [ F x=5 ]": false, "P<1 [ G<=4 x!=4 ]": true, "P<1 [ G<=3 x!=4 ]": false,
		"S>0 [ x=4 ]": true, "S>=1 [ x=5 ]": false, "S>0 [ x=3 ]": false,
		"P>=1 [ F=1000000000 y=1 ]": true, "P>0 [ F=1000000001 y=1 ]": false, "P>0 [ F>=1000000000 x=4 ]": true,
		"P>=1e-200*1e-200 [ F false ]": false, "P>1-1e-20 [ F true ]": true,
	})
}

// The move to (1,1) has the rate 1e-400, which neither a network nor a listing may lose.
func TestAMoveThatUnderflowsIsNotLost(t *testing.T) {
	const source = `ctmc module a x : [0..1]; [t] x=0 -> 1e-200 : (x'=1); endmodule module b = a [x=y] endmodule
		module c z : [0..65535]; [] z<65535 -> (z'=z+1); endmodule`
	opts := model.Options{Properties: []string{"P>0 [ F x=1 ]"}}
	_, err := model.Read(t.Context(), "m.prism", strings.NewReader(source), opts)
	if err == nil || !strings.Contains(err.Error(), "limits of float64") {
		t.Errorf("error %v", err)
	}
}
