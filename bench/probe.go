package main

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/work/span"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/model"
	"github.com/kronmask/kronmask/solve"
)

// probe does one job through the library, and prints its time and answers as a rival does. Each
// has a process to itself, and so its own peak memory, kernels and number of workers.
type probe struct {
	ctx   context.Context
	n     int  // the first argument, which is always a number
	spans bool // it also prints the shares of the time that are serial, and in the span
}

func (p probe) run(job string, args []string) (err error) {
	if len(args) == 0 {
		return fmt.Errorf("probe %s has no arguments", job)
	}
	p.n, err = strconv.Atoi(args[0])
	switch rest := args[1:]; {
	case err != nil:
		return err
	case job == "make" && len(rest) == 2 && absorbing[rest[0]] != nil:
		return writeChain(p.ctx, absorbing[rest[0]](p.n), rest[1])
	case job == "family" && len(rest) == 2:
		return p.family(rest[0], rest[1], false)
	case job == "family-and-return" && len(rest) == 2:
		return p.family(rest[0], rest[1], true)
	case job == "read" && len(rest) == 1:
		return p.read(rest[0])
	case job == "solve" && len(rest) == 2:
		return p.solve(rest[0], rest[1])
	case job == "steps" && len(rest) == 2:
		return p.steps(rest[0], rest[1])
	case job == "stream" && len(rest) == 1:
		return p.answer(rest[0], model.Options{Players: p.n, Events: []model.Definition{{Name: "odd", Expr: oddMask}}, Only: []string{"odd"}}, mask.Settings{Stream: true})
	case job == "simulate" && len(rest) == 1:
		return p.simulate(rest[0])
	case job == "check" && len(rest) == 4:
		return p.check(rest[0], rest[1], rest[2], rest[3])
	case products[job] != nil:
		return products[job](p)
	}
	return fmt.Errorf("there is no probe %s %v", job, args)
}

// clock prints the median time of a step, which it repeats for a fifth of a second.
func (p probe) clock(step func() error) error { return p.repeat(time.Second/5, step) }

// repeat is clock for any time, and takes the step at least once.
func (p probe) repeat(least time.Duration, step func() error) error {
	if p.spans {
		t, err := span.Measure(step)
		work := t.Work.Seconds()
		fmt.Printf("%v\nserial %v\nspan %v\n", work, t.Serial.Seconds()/work, t.Span.Seconds()/work)
		return err
	}
	var samples []float64
	for first := time.Now(); samples == nil || time.Since(first) < least; {
		began := time.Now()
		if err := step(); err != nil {
			return err
		}
		samples = append(samples, time.Since(began).Seconds())
	}
	fmt.Println(median(samples))
	return nil
}

// read reads a chain file just once, so that the peak memory is one reading's.
func (p probe) read(path string) error {
	var file *model.ChainFile
	err := p.repeat(0, func() (err error) {
		file, err = model.ReadChain(p.ctx, path, model.ChainOptions{})
		return err
	})
	if err == nil {
		prob := compact.Of(file.Chain()).Moves.Value
		fmt.Println("transitions", len(prob))
		fmt.Println("squares", floats.Dot(prob, prob))
	}
	return err
}

func (p probe) solve(path, method string) (err error) {
	var s mask.Settings
	if s.Method, err = solve.ParseMethod(method); err != nil {
		return err
	}
	return p.answer(path, model.Options{Players: p.n}, s)
}

// answer answers a model that has been read already.
func (p probe) answer(path string, options model.Options, s mask.Settings) error {
	m, err := model.Load(p.ctx, path, options)
	if err != nil {
		return err
	}
	var answers []model.Answer
	err = p.clock(func() (err error) {
		answers, err = m.Answers(p.ctx, s)
		return err
	})
	for _, a := range answers {
		fmt.Println(a.Name, a.Value)
	}
	return err
}

// steps finds the length of a run of a chain that has been read, but not searched for its classes.
func (p probe) steps(path, method string) (err error) {
	s := mask.Settings{Tol: looseTol}
	if s.Method, err = solve.ParseMethod(method); err != nil {
		return err
	}
	file, err := model.ReadChain(p.ctx, path, model.ChainOptions{})
	if err != nil {
		return err
	}
	return p.repeat(0, func() error {
		_, err := mask.Totals(p.ctx, solve.Game{Players: []solve.Player{{Chain: file.Chain()}}}, s, mask.Steps())
		return err
	})
}

func (p probe) simulate(path string) error {
	m, err := model.Load(p.ctx, path, model.Options{})
	if err != nil {
		return err
	}
	return p.clock(func() error {
		_, err := m.Simulate(p.ctx, mask.Simulation{Games: p.n})
		return err
	})
}

// check answers a property from the source of a model, whose constants are as in NAME=1,OTHER=2.
func (p probe) check(path, properties, name, constants string) error {
	options := model.Options{PropertyFile: properties, Only: []string{name}, Chain: model.ChainOptions{Constants: map[string]string{}}}
	for constant := range strings.FieldsFuncSeq(constants, func(r rune) bool { return r == ',' }) {
		name, value, _ := strings.Cut(constant, "=")
		options.Chain.Constants[name] = value
	}
	return p.clock(func() error {
		loaded, err := model.LoadProperties(p.ctx, path, options, mask.Settings{Tol: programTol})
		if err == nil {
			_, err = loaded.Answers(p.ctx)
		}
		return err
	})
}

// reader is probe.read as an entrant.
func (b *bench) reader(label, path string) entrant { return b.probe(label, "read", 1, path) }

// solver is probe.solve as an entrant.
func (b *bench) solver(label, path string, players int, method solve.Method) entrant {
	return b.probe(label, "solve", players, path, method)
}
