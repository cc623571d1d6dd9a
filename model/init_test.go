package model_test

import (
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/internal/testkit/prismtest"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/model"
	"github.com/kronmask/kronmask/solve"
)

// ruin is a fair walk on 0..4. From x it ends at 4 with the chance x/4, and is at x 2x(4−x)/4 times.
const ruin = `dtmc
	module purse x : [0..4] init 1; [t] x>0 & x<4 -> 0.5 : (x'=x+1) + 0.5 : (x'=x-1); [t] x=0 | x=4 -> true; endmodule
	module idle y : bool; [t] true -> true; endmodule`

func checkValues(t *testing.T, name string, answers []model.Answer, want ...float64) {
	t.Helper()
	near := func(a model.Answer, v float64) bool { return check.Within(a.Value, v, 1e-8) }
	if !slices.EqualFunc(answers, want, near) {
		t.Errorf("%s: %v, want %v", name, answers, want)
	}
}

func TestInitFollowsTheStart(t *testing.T) {
	opts := model.Options{
		Start:      "(x=2,y=false)",
		Events:     []model.Definition{{Name: "stays", Expr: "from.init"}},
		Properties: []string{`filter(max, P=? [ F x=4 ], "init")`, `P=? [ F=2 "init" ]`, `P=? [ F x=4 ]`},
	}
	want := []float64{2, 0.5, 0.5, 0.5}
	for _, method := range []solve.Method{solve.Factored, solve.Auto} {
		checkValues(t, method.String(), propertiesOf(t, ruin, opts, method), want...)
	}

	m, err := model.Read(t.Context(), "ruin", strings.NewReader(ruin), model.Options{})
	if err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(t.TempDir(), "ruin.tra")
	if _, err := m.ChainFile(0).WriteFile(t.Context(), path, ""); err != nil {
		t.Fatal(err)
	}
	start, err := m.State(0, opts.Start)
	if err != nil {
		t.Fatal(err)
	}
	opts.Start = strconv.Itoa(start)
	m, err = model.Load(t.Context(), path, opts)
	if err != nil {
		t.Fatal(err)
	}
	answers, err := m.Answers(t.Context(), mask.Settings{})
	if err != nil {
		t.Fatal(err)
	}
	checkValues(t, "once exported", answers, want...)
}

func TestInitFollowsTheStartWithNoListing(t *testing.T) {
	const switches = 16
	opts := model.Options{Start: "1", Properties: []string{`filter(min, P=? [ F<=0 on=1 ], "init")`, `P=? [ F<=0 "init" ]`}}
	checkValues(t, "switches", propertiesOf(t, prismtest.Switches(switches), opts, solve.Factored), 1, 1)
}

func TestPropertiesWarnOfADefaultStartThatAbsorbs(t *testing.T) {
	const sinkFirst, pairFirst = "1 0 0\n0.5 0 0.5\n0 0.25 0.75\n", "0 1 0\n1 0 0\n0 0.25 0.75\n"
	for _, c := range []struct {
		chain, start, property string
		warns                  bool
	}{
		{sinkFirst, "", `P=? [ F "3" ]`, true},
		{pairFirst, "", `P=? [ F "3" ]`, true},
		{sinkFirst, "1", `P=? [ F "3" ]`, false},
		{sinkFirst, "", `filter(max, P=? [ F "3" ])`, false},
		{"0.25 0.75\n0 1\n", "", `P=? [ F "2" ]`, false},
		{"0.25 0.75\n1 0\n", "", `P=? [ F "2" ]`, false},
	} {
		opts := model.Options{Start: c.start, Properties: []string{c.property}}
		m, err := model.Read(t.Context(), "chain.txt", strings.NewReader(c.chain), opts)
		if err != nil {
			t.Fatal(err)
		}
		if strings.Contains(strings.Join(m.Warnings(), " "), "Options.Start") != c.warns {
			t.Errorf("%+v: warnings %q", c, m.Warnings())
		}
	}
}
