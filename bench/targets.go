package main

import (
	"fmt"
	"math"
)

// target is a limit on a measured figure. Verdicts are printed, and are no part of the page.
type target struct {
	what     string
	got      float64
	relation string // ≥, ≤ or <
	limit    float64
	format   func(float64) string
}

func (t target) verdict() string {
	switch {
	case math.IsNaN(t.got):
		return "skipped"
	case t.relation == "≥" && t.got >= t.limit, t.relation == "≤" && t.got <= t.limit, t.relation == "<" && t.got < t.limit:
		return "met"
	}
	return "missed"
}

// faster is the target that ours be so many times as fast as a rival.
func faster(what string, ours, rival result, factor float64) target {
	return target{what + ": speed against " + rival.label, rival.seconds / ours.seconds, "≥", factor, times}
}

// fasterWhole is faster against the rival's whole process, the start of its interpreter included.
func fasterWhole(what string, ours, rival result, factor float64) target {
	rival.seconds, rival.label = rival.elapsed, rival.label+" as a whole process"
	return faster(what, ours, rival, factor)
}

func smaller(what string, ours result, limit float64) target {
	return target{what + ": memory", ours.memory, "<", limit, volume}
}

// leaner is the target that ours take at most a multiple of a rival's memory.
func leaner(what string, ours, rival result, factor float64) target {
	return target{what + ": memory over that of " + rival.label, ours.memory / rival.memory, "≤", factor, times}
}

// proved is the target that the bound of an answer is within a relative tolerance.
func proved(what string, a answer, tol float64) target {
	format := func(x float64) string { return fmt.Sprintf("%.2g", x) }
	return target{what + ": proved relative error", a.Bound / a.Value, "≤", tol, format}
}

// overS is the target that a time is at most some multiple of S.
func overS(r, s result, most float64) target {
	return target{r.label + ": time over S", r.seconds / s.seconds, "≤", most, times}
}

// linear gives the targets for ten times the size. They leave half as much again
// for the caches, which the larger job outgrows.
func linear(what string, small, large result) []target { return tenfold(what, small, large, 15) }

// tenfold is linear with its own limit on the growth of memory.
func tenfold(what string, small, large result, memory float64) []target {
	return []target{
		{what + ": time at ten times the size", large.seconds / small.seconds, "≤", 15, times},
		{what + ": memory at ten times the size", large.memory / small.memory, "≤", memory, times},
	}
}

func (b *bench) judge(targets ...target) {
	for _, t := range targets {
		if !b.quick && b.err == nil {
			fmt.Printf("%-8s %s is %s, wanted %s %s\n", t.verdict(), t.what, t.format(t.got), t.relation, t.format(t.limit))
		}
	}
}
