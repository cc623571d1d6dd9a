package model_test

import (
	"context"
	"errors"
	"math"
	"path/filepath"
	"slices"
	"testing"

	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/internal/testkit/prismtest"
	"github.com/kronmask/kronmask/internal/testkit/rankstest"
	"github.com/kronmask/kronmask/internal/work/checkpoint"
	"github.com/kronmask/kronmask/internal/work/digest"
	"github.com/kronmask/kronmask/internal/work/ranks"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/model"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/solve"
)

const ringSpins = 17

func answersOf(ctx context.Context, path string, opts model.Options, s mask.Settings) ([]model.Answer, error) {
	opts.Pool = s.Pool
	m, err := model.Load(ctx, path, opts)
	if err != nil {
		return nil, err
	}
	return m.Answers(ctx, s)
}

// The first spin falls at the rate 0.8.
func TestARingHasItsGibbsMeasureInAnyMemoryThatServes(t *testing.T) {
	source, up := prismtest.Ring(ringSpins + 2)
	path := writeModel(t, source)
	opts := model.Options{
		Properties: []string{"S=? [ x0=1 ]"},
		Events:     []model.Definition{{Name: "falls", Expr: "(to.x0 < from.x0) / 0.8", Average: true}},
	}
	for _, vectors := range []int64{20, 11, 4} {
		pool := &parallel.Pool{Memory: 8 * vectors << (ringSpins + 2)}
		answers, err := answersOf(t.Context(), path, opts, mask.Settings{Tol: 1e-6, Pool: pool})
		if err != nil || len(answers) != 2 {
			t.Fatalf("%d vectors: %v, %v", vectors, answers, err)
		}
		for _, a := range answers {
			if a.Method != solve.Factored || !check.Within(a.Value, up, a.Bound) || a.Bound > 1e-6*up {
				t.Errorf("%d vectors: %+v, want %v", vectors, a, up)
			}
		}
	}
}

func TestRanksShareANetwork(t *testing.T) {
	source, _ := prismtest.Ring(ringSpins)
	path := writeModel(t, source)
	properties := []string{"S=? [ x0=1 ]", "P=? [ x9=0 U x0=1 ]", "T=? [ F x0+x16=2 ]", "P=? [ F<=1 x0+x1=2 ]", "P>=1 [ F x0=1 ]"}
	events := []model.Definition{{Name: "rises", Expr: "to.x1 > from.x1"}, {Name: "up", Expr: "from.x0 * dt", Average: true}}
	for _, opts := range []model.Options{
		{Properties: properties},
		{Events: events, Stop: "state.x0 + state.x16 == 2"},
		{Events: events[:1], Horizon: 1},
		{Events: events[:1], Stop: "state.x0 + state.x16 > 0", Given: "state.x0 == 1"},
	} {
		want, err := answersOf(t.Context(), path, opts, mask.Settings{Tol: 1e-7})
		if err != nil {
			t.Fatal(err)
		}
		byRank, err := rankstest.Run(t.Context(), 3, func(ctx context.Context, pool *parallel.Pool) ([]model.Answer, error) {
			return answersOf(ctx, path, opts, mask.Settings{Tol: 1e-7, Pool: pool})
		})
		if err != nil {
			t.Fatal(err)
		}
		meets := func(a, b model.Answer) bool {
			return check.Within(a.Value, b.Value, a.Bound+b.Bound) && a.Bound <= 1e-7*a.Value
		}
		for rank, got := range byRank {
			if !slices.EqualFunc(got, want, meets) {
				t.Errorf("rank %d has %+v, want %+v", rank, got, want)
			}
		}
	}
}

// One worker's reports of progress measure the work.
func TestASolveOnANetworkResumes(t *testing.T) {
	source, up := prismtest.Ring(ringSpins + 2)
	path, opts := writeModel(t, source), model.Options{Properties: []string{"S=? [ x0=1 ]"}}
	for task, vectors := range map[string]int64{"iterating": 20, "sweeping": 4} {
		saved := filepath.Join(t.TempDir(), "saved")
		run := func(interruptAt float64) (answers []model.Answer, reports int, err error) {
			file, err := checkpoint.Open(t.Context(), ranks.Of(nil), saved, digest.Key{})
			if err != nil {
				t.Fatal(err)
			}
			pool := &parallel.Pool{Workers: 1, Memory: 8 * vectors << (ringSpins + 2)}
			pool.Progress = func(name string, done float64) {
				if name == task {
					reports++
				}
				if name == task && done >= interruptAt {
					go file.Interrupt()
					<-file.Interrupted().Done()
				}
			}
			answers, err = answersOf(checkpoint.With(t.Context(), file), path, opts, mask.Settings{Pool: pool})
			return answers, reports, errors.Join(err, file.Close(err == nil))
		}
		_, before, err := run(0.8)
		if !errors.Is(err, context.Canceled) {
			t.Fatalf("%s: the interrupted run gave %v", task, err)
		}
		answers, after, err := run(math.Inf(1))
		if err != nil || !check.Within(answers[0].Value, up, answers[0].Bound+1e-15) {
			t.Errorf("%s: resumed to %+v, %v; want %v", task, answers, err, up)
		}
		if after >= before {
			t.Errorf("%s: %d steps before the interrupt, and %d more after it", task, before, after)
		}
	}
}
