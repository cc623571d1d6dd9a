package alike_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/network/alike"
	"github.com/kronmask/kronmask/internal/network/automata"
	"github.com/kronmask/kronmask/internal/prism/program"
	"github.com/kronmask/kronmask/internal/testkit/prismtest"
)

var each = prismtest.Each

// find returns the symmetry of a program under its labels and its rewards.
func find(t rapid.TB, p *program.Program) *alike.Symmetry {
	var question []alike.Reading
	for _, label := range p.Labels {
		question = append(question, alike.Reading{Expr: label.Expr()})
	}
	for _, r := range p.Rewards {
		reading := alike.Reading{Loose: true, ByAction: make([]*automata.Expr, len(p.Actions))}
		reading.Expr, _ = r.State.Exprs()
		for action, items := range r.Move {
			reading.ByAction[action], _ = items.Exprs()
		}
		question = append(question, reading)
	}
	s, err := alike.Find(context.Background(), p.Network(), question)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// switches writes five modules that come on at a rate, under a condition.
func switches(condition, rate string) string {
	const module = "module m# x# : [0..2]; [on#] x#<2 & %s -> %s : (x#'=x#+1); [] x#>0 -> 2 : (x#'=0); endmodule"
	return "ctmc\n" + each(5, fmt.Sprintf(module, condition, rate), "\n") + "\n"
}

// renamed writes five modules by renaming, which puts the terms of a sum in another order for each.
func renamed(condition, rate string) string {
	const module = "ctmc module m x0 : [0..2]; [] x0<2 & %s -> %s : (x0'=x0+1); endmodule\n"
	_, copies, _ := strings.Cut(each(5, "module m# = m [x0=x#, x#=x0] endmodule", "\n"), "\n")
	return fmt.Sprintf(module, condition, rate) + copies
}

func TestFindProvesJustWhatHolds(t *testing.T) {
	plain, sum := switches("true", "1"), each(5, "x#", "+")
	change := func(old, with string) string { return strings.Replace(plain, old, with, 1) }
	ring := "ctmc\n"
	for i := range 5 {
		const module = "module m%d x%[1]d : [0..1]; [] true -> 1+x%d : (x%[1]d'=1-x%[1]d); endmodule\n"
		ring += fmt.Sprintf(module, i, (i+1)%5)
	}
	cluster := "module serverC sC : [0..1]; [] true -> (sC'=1-sC); endmodule\n" +
		each(3, "module mC# xC# : [0..1]; [] sC=1 -> 2 : (xC#'=1-xC#); endmodule\n", "")
	clusters := strings.ReplaceAll(cluster, "C", "a") + strings.ReplaceAll(cluster, "C", "b")
	rewards := "rewards " + each(5, "[on#] true : 0.1*x#; x#=1 : 0.3;", " ") + " endrewards"
	pairs := each(4, "module a# u# : [0..1]; [go#] u#=0 -> (u#'=1); [] u#=1 -> (u#'=0); endmodule\n"+
		"module b# v# : [0..3]; [go#] v#<3 -> (v#'=v#+1); endmodule\n", "")
	for name, c := range map[string]struct {
		source string
		want   []int
	}{
		"written out":         {plain, []int{5}},
		"renamed":             {renamed(sum+"<4", "1+"+sum), []int{5}},
		"a difference":        {renamed("9-"+each(5, "x#", "-")+">4", "1"), []int{5}},
		"a disjunction":       {switches("(x#=0 | "+each(5, "x#=2", " | ")+")", "1"), []int{5}},
		"another rate":        {change("x3<2 & true -> 1", "x3<2 & true -> 1.0000000000000002"), []int{4}},
		"another bound":       {change("x0<2", "x0<1"), []int{4}},
		"another range":       {change("x4 : [0..2]", "x4 : [0..3]"), []int{4}},
		"another start":       {change("x2 : [0..2]", "x2 : [0..2] init 1"), []int{4}},
		"a command twice":     {change("[] x1>0", "[] x1>0 -> 2 : (x1'=0); [] x1>0"), []int{4}},
		"two who synchronise": {change("[on1]", "[on0]"), []int{2, 3}},
		"a ring":              {ring, nil},
		"several starts":      {plain + "init true endinit", nil},
		"a label of all":      {plain + `label "a" = ` + sum + ">2;", []int{5}},
		"a label of one":      {plain + `label "a" = x3=1;`, []int{4}},
		"a label of two":      {plain + `label "a" = x0+x3=1;`, []int{2, 3}},
		"two in order":        {plain + `label "a" = x0<x3;`, []int{3}},
		"two labels":          {plain + `label "a" = x0=1; label "b" = x1=1;`, []int{3}},
		"rewards of all":      {plain + rewards, []int{5}},
		"a reward of one":     {plain + "rewards [on2] true : 1; endrewards", []int{4}},
		"doubles in a rate":   {renamed("true", "0.3+"+each(5, "0.1*x#", "+")), []int{5}},
		"doubles that cancel": {renamed("true", "2+"+each(5, "0.1*(x#-1)", "+")), nil},
		"doubles subtracted":  {renamed("true", "2-("+each(5, "0.1*x#", "+")+")"), nil},
		"doubles in a guard":  {renamed(each(5, "0.1*x#", "+")+"<0.6", "1"), nil},
		"doubles all equal":   {renamed(each(5, "(x#=1 ? 0.1 : 0)", "+")+"<0.3", "1"), []int{5}},
		"a product of equals": {renamed("true", "1.5-"+each(5, "(x#=1 ? 0.9 : 1)", "*")), []int{5}},
		"two clusters":        {"ctmc\n" + clusters, []int{3, 3}},
		"two modules each":    {"ctmc\n" + pairs, []int{4}},
		"all in one module": {"ctmc module m " + each(4, "x# : [0..1];", " ") +
			each(4, "[] true -> 2 : (x#'=1-x#);", " ") + " endmodule", []int{4}},
	} {
		var got []int
		if s := find(t, prismtest.Must(t, c.source)); s != nil {
			got = s.Members()
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: the kinds have %v members, want %v", name, got, c.want)
		}
	}
}

func TestRegroupedDoublesWidenTheRounding(t *testing.T) {
	whole := list(t, prismtest.Must(t, renamed("true", "1+"+each(5, "x#", "+"))))
	doubles := list(t, prismtest.Must(t, renamed("true", "1+"+each(5, "0.1*x#", "+"))))
	if !(doubles.Moves.Rounding() > whole.Moves.Rounding()) {
		t.Errorf("the roundings are %g with doubles and %g without", doubles.Moves.Rounding(), whole.Moves.Rounding())
	}
}
