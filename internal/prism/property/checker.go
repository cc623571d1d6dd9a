// Package property restates the properties of PRISM's language as questions about a process: a set of
// stop states, a flow of reward and a clock.
package property

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/prism/lang"
	"github.com/kronmask/kronmask/internal/prism/program"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/text"
)

// Set is some properties, with what their file defines.
type Set struct {
	lang.Properties
	Given map[string]string // for its open constants
}

// Checker is some compiled properties. Goroutines may share it.
type Checker struct {
	Questions []*Question
	Scope     *program.Scope // of the chain and the properties; one goroutine uses it at a time
}

// OfProgram compiles properties for a program.
func OfProgram(p *program.Program, set Set) (*Checker, error) {
	var names []string
	for _, r := range p.Rewards {
		names = append(names, r.Name)
	}
	return Compile(p.Scope, p.Continuous, names, set)
}

// Compile compiles properties for a chain whose states have a scope, given the names of its reward structures.
// The error is that of the definitions: the fault of a property stays with its Question.
func Compile(scope *program.Scope, continuous bool, rewards []string, set Set) (*Checker, error) {
	with := compiler{scope: scope.Extend(set.Given), continuous: continuous, rewards: rewards}
	if err := with.scope.Define(set.Definitions); err != nil {
		return nil, err
	}
	c := &Checker{Scope: with.scope}
	for _, p := range set.List {
		c.Questions = append(c.Questions, with.compile(p))
	}
	return c, nil
}

// Sound returns the questions that have no Err.
func (c *Checker) Sound() []*Question {
	return slices.DeleteFunc(slices.Clone(c.Questions), func(q *Question) bool { return q.Err != nil })
}

// Faults returns the Err of each question that has one.
func (c *Checker) Faults() (faults []error) {
	for _, q := range c.Questions {
		if q.Err != nil {
			faults = append(faults, q.Err)
		}
	}
	return faults
}

const inline = "the property "

// Inline returns what stands for the name of a file, for a property that is in none.
func Inline(source string) string { return inline + text.Quote(source) }

// Explain adds the name of the question to an error, unless its place tells that.
func (q *Question) Explain(err error) error {
	fault, placed := errors.AsType[*lang.Error](err)
	if placed && fault.File == q.File && strings.HasPrefix(q.File, inline) {
		return err
	}
	return fmt.Errorf("property %s: %w", text.Quote(q.Name), err)
}

// Average reports whether the question is one of the long run.
func (q *Question) Average() bool { return q.Kind == "S" }

// Qualitative reports whether the question compares a chance with 0 or 1, which takes no solve.
func (q *Question) Qualitative() bool {
	return q.isChance() && q.Relation != "" && (q.threshold == 0 || q.threshold == 1)
}

// Horizon returns the time up to which the question follows a run, which may be +Inf.
func (q *Question) Horizon() float64 {
	if q.Kind == "X" {
		return 0
	}
	return q.from + q.span
}

// StopsOrExpires reports whether the question has both stop states and a horizon.
func (q *Question) StopsOrExpires() bool { return q.Operator == "P" && q.span > 0 && q.To != nil }

// Answer returns the value of the question for runs from some states. The process starts everywhere,
// and has no stop and no clock. A number that differs among the starts gives two results.
func (q *Question) Answer(ctx context.Context, p *process.Process, r Reader, starts []int) ([]Result, error) {
	s := &restatement{Question: q, whole: p, reader: r, method: p.Until(nil, game.Unbounded).Used}
	return s.results(ctx, starts)
}
