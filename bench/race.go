package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"math"
	"os/exec"
	"slices"
	"strings"
	"time"
)

// An entrant is run up to maxRepeats times, until it has used patience.
const (
	maxRepeats = 5
	patience   = 6 * time.Second
)

// result is the outcome of an entrant's runs. What was not measured is NaN.
type result struct {
	entrant
	seconds float64 // the median
	elapsed float64 // that of the whole process
	memory  float64 // the largest peak, in bytes
	answers map[string]answer

	samples, wholes []float64
	spent           time.Duration
}

// race runs the entrants in turns, so that a drift in the machine's speed touches
// them alike, and fails unless the answers of each agree with those of the first.
func (b *bench) race(entrants ...entrant) []result {
	results := make([]result, len(entrants))
	for i, e := range entrants {
		results[i] = result{entrant: e, seconds: math.NaN(), elapsed: math.NaN(), memory: math.NaN()}
	}
	for range b.size(maxRepeats, 1) {
		for i := range results {
			if r := &results[i]; b.err == nil && r.missing == "" && r.spent < patience {
				b.fail(r.run(b.ctx))
			}
		}
	}
	for _, r := range results[1:] {
		if b.err == nil && r.missing == "" && !r.yardstick {
			b.fail(agree(results[0], r))
		}
	}
	return results
}

// fastest tries each method of a rival once, for no longer than the best so far,
// and returns the quickest that converges.
func (b *bench) fastest(methods []string, rival func(method string) entrant) entrant {
	best := result{entrant: rival(methods[0]), seconds: math.Inf(1), spent: time.Minute}
	if b.err != nil || best.missing != "" {
		return best.entrant
	}
	best.missing = "it takes over a minute"
	for _, method := range methods {
		r := result{entrant: rival(method)}
		ctx, cancel := context.WithTimeout(b.ctx, best.spent)
		err := r.run(ctx)
		exit, exited := errors.AsType[*exec.ExitError](err)
		switch {
		case err == nil && r.seconds < best.seconds:
			best = r
		case ctx.Err() == nil && (!exited || exit.ExitCode() != gaveUp):
			b.fail(err)
		}
		cancel()
	}
	return best.entrant
}

// fastestRight tries each setting of a rival once, for no longer than the best so far, and returns
// the quickest that agrees with the exact answers within a limit. The others are logged, and fail
// nothing. If there is none, the result has the rival's name and an infinite time.
func (b *bench) fastestRight(name string, settings []entrant, exact result, limit time.Duration) result {
	const start = 2 * time.Second // of an interpreter, which the rival's clock leaves out
	best := result{entrant: entrant{label: name, missing: settings[0].missing}, seconds: math.NaN()}
	if b.err != nil || best.missing != "" {
		return best
	}
	best.seconds = math.Inf(1)
	best.spent = limit + start
	for _, setting := range settings {
		r := result{entrant: setting}
		ctx, cancel := context.WithTimeout(b.ctx, best.spent)
		err := r.run(ctx)
		if err == nil {
			err = agree(exact, r)
		}
		switch {
		case err == nil && r.seconds <= limit.Seconds() && r.seconds < best.seconds:
			best = r
		case err != nil && ctx.Err() == nil:
			reason, _, _ := strings.Cut(err.Error(), "\n")
			log.Printf("no answer from %s: %s", r.label, reason)
		}
		cancel()
	}
	b.fail(b.ctx.Err())
	return best
}

// gaveUp is the exit status of a rival whose method does not converge.
const gaveUp = 3

// agree compares the answers that two results share. Exact ones must match to the
// rival's tolerance, and estimates to five standard errors.
func agree(ours, rival result) error {
	compared := 0
	for name, theirs := range rival.answers {
		our, ok := ours.answers[name]
		if !ok || theirs.StdError != nil && *theirs.StdError == 0 { // too rare to have been seen
			continue
		}
		slack := max(rival.tolerance, 1e-9)*math.Abs(our.Value) + 5*math.Hypot(our.spread(), theirs.spread())
		if compared++; !(math.Abs(our.Value-theirs.Value) <= slack) || math.IsInf(slack, 1) {
			return fmt.Errorf("%s is %v by %s, but %v by %s", name, our.Value, ours.label, theirs.Value, rival.label)
		}
	}
	if compared == 0 {
		return fmt.Errorf("%s and %s have no answer in common", ours.label, rival.label)
	}
	return nil
}

func median(x []float64) float64 {
	sorted := slices.Sorted(slices.Values(x))
	return (sorted[(len(x)-1)/2] + sorted[len(x)/2]) / 2
}
