package kron_test

import (
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/kronmask/kronmask/kron"
)

func TestFunctionalEntriesFollowTheirDefinition(t *testing.T) {
	pattern := mat.NewDense(2, 2, []float64{0, 2, 3, 4})
	last := mat.NewDense(2, 3, []float64{1, 0, 5, 0, 7, 1})
	rate := func(from, to int, states []int) float64 { return float64(from + 2*to + 3*states[0] - states[1]) }
	m, err := kron.Product(kron.Identity(2), kron.Functional(pattern, []int{2, 0}, rate), last)
	if err != nil {
		t.Fatal(err)
	}
	want := mat.NewDense(8, 12, nil)
	want.Apply(func(i, j int, _ float64) float64 {
		if i/4 != j/6 {
			return 0
		}
		to, from := i/2%2, j/3%2
		return pattern.At(to, from) * rate(from, to, []int{j % 3, j / 6}) * last.At(i%2, j%3)
	}, want)
	listed := mat.NewDense(8, 12, nil)
	m.DoNonZero(listed.Set)
	var factors []mat.Matrix
	for _, own := range m.Terms() {
		factors = append(factors, own[0], own[1], own[2])
	}
	rebuilt, err := kron.Product(factors...)
	if err != nil {
		t.Fatal(err)
	}
	nested, err := kron.Product(m.T())
	if err != nil {
		t.Fatal(err)
	}
	for name, got := range map[string]mat.Matrix{"At": m, "DoNonZero": listed, "Terms": rebuilt, "T": nested.T()} {
		if !mat.Equal(got, want) {
			t.Errorf("%s gives\n%v, want\n%v", name, mat.Formatted(got), mat.Formatted(want))
		}
	}
}

func TestFaultyFunctionalFactorsAreRefused(t *testing.T) {
	two := kron.Identity(2)
	one := func(_, _ int, _ []int) float64 { return 1 }
	sound := kron.Functional(two, []int{0}, one)
	for want, factor := range map[string]mat.Matrix{
		"factor 1: its rate reads player 2": kron.Functional(two, []int{2}, one),
		"reads player -1":                   kron.Functional(two, []int{-1}, one),
		"its rate is nil":                   kron.Functional(two, nil, nil),
		"the matrix is nil":                 kron.Functional(nil, nil, one),
		"is transposed":                     sound.T(),
		"the pattern of another":            kron.Functional(sound, nil, one),
		"at least one row":                  kron.Identity(0),
	} {
		if _, err := kron.Product(two, factor); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
	m, err := kron.Product(two, sound)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := kron.NewOperator(m, nil); err == nil || !strings.Contains(err.Error(), "functional factor") {
		t.Errorf("NewOperator gives %v", err)
	}
}
