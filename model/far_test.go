package model_test

import (
	"math"
	"strings"
	"testing"

	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/model"
	"github.com/kronmask/kronmask/solve"
)

func answerFar(t *testing.T, source, n, property string) (mask.Result, error) {
	opts := model.Options{Properties: []string{property}}
	opts.Chain.Constants = map[string]string{"N": n}
	m, err := model.Read(t.Context(), "far", strings.NewReader(source), opts)
	if err != nil {
		return mask.Result{}, err
	}
	answers, err := m.Answers(t.Context(), mask.Settings{})
	if err != nil {
		return mask.Result{}, err
	}
	return answers[0].Result, nil
}

const ring = `dtmc const int N; const int E = 1000000000 * 1000000;
	module ring x : [0..N-1]; [] true -> (x'=mod(x+1, N)); endmodule rewards true : x; endrewards`

func TestPropertiesAtFarHorizons(t *testing.T) {
	for _, c := range []struct {
		source, n, property string
		want                float64
	}{
		{queue, "3000", "R=? [ I=1e18 ]", 1},
		{queue, "3000", "R=? [ I=1e308 ]", 1},
		// Beside the limit, an empty queue is short of 2 in the area under its length, and of 1 in services.
		{queue, "3000", "R=? [ C<=1e9 ]", 11e9 - 2 - 10},
		{queue, "3000", "R=? [ C<=1e300 ]", 11e300},
		{queue, "3000", "P=? [ F<=1e19 n=10 ]", 1},
		{queue, "3000", "P=? [ F[1e18,1e18] n=0 ]", 0.5},
		// The time to n = k is as good as exponential, with the mean 2ᵏ⁺¹ − k − 2.
		{queue, "3000", "P=? [ G<=1e18 n!=60 ]", math.Exp(-1e18 / 0x1p61)},
		{ring, "10", "R=? [ I=E+3 ]", 3},
		{ring, "10", "P=? [ F[E*1000,E*1000] x=0 ]", 1},
	} {
		got, err := answerFar(t, c.source, c.n, c.property)
		if err != nil || !check.Within(got.Value, c.want, got.Bound+1e-15*c.want) || !(got.Bound <= 1e-9*c.want) {
			t.Errorf("%s = %+v with the error %v, want %v", c.property, got, err, c.want)
		}
	}
}

func TestHorizonsOutOfReachTellTheirSteps(t *testing.T) {
	for _, c := range []struct{ source, n, property, want string }{
		{queue, "900", `P=? [ F<=1e18 "full" ]`, "3e+18 steps"},
		{ring, "10", "R=? [ I=E*100000 ]", "its bound"},
	} {
		if _, err := answerFar(t, c.source, c.n, c.property); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: the error is %v, want %s", c.property, err, c.want)
		}
	}
}

// A ring that is walked round but for a rare pause oscillates to the end, and two halves that a run seldom
// crosses between have only nearly settled. Both are squared, and keep their digits.
func TestEventsAtFarHorizonsThatHaveNotSettled(t *testing.T) {
	const pause, cross = 1e-6, 5e-11
	for _, c := range []struct {
		commands, event string
		steps           int
		want            float64
	}{
		{"[] true -> 1-2e-6 : (x'=mod(x+1, 151)) + 1e-6 : true + 1e-6 : (x'=mod(x+4, 151));", "to == from", 1e8, 1e8 * pause},
		// The chance of being across after k steps is (1 − (1 − 2·cross)ᵏ)/2.
		{
			"[] true -> 1-5e-11 : true + 5e-11 : (x'=1-x);", "from.x", 1e12,
			(1e12 + math.Expm1(1e12*math.Log1p(-2*cross))/(2*cross)) / 2,
		},
	} {
		source := "dtmc module m x : [0..150]; " + c.commands + " endmodule"
		opts := model.Options{Events: []model.Definition{{Name: "e", Expr: c.event}}, Horizon: c.steps, Stop: "false"}
		m, err := model.Read(t.Context(), "far", strings.NewReader(source), opts)
		if err != nil {
			t.Fatal(err)
		}
		answers, err := m.Answers(t.Context(), mask.Settings{})
		if err != nil {
			t.Fatal(err)
		}
		got := answers[0].Result
		holds := check.Within(got.Value, c.want, got.Bound+1e-14*c.want)
		if !holds || !(got.Bound <= 1e-9*c.want) || got.Method != solve.Dense {
			t.Errorf("%s = %+v, want %v", c.event, got, c.want)
		}
	}
}
