package main

import (
	"context"
	"fmt"
	"strconv"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/model"
	"github.com/kronmask/kronmask/solve"
)

// runProbe does one job through the library, and prints its time and answers as
// a rival does. Each has a process to itself, and so its own peak memory, kernels
// and number of workers. The first argument is always a number.
func runProbe(ctx context.Context, job string, args []string) error {
	if len(args) == 0 {
		return fmt.Errorf("probe %s has no arguments", job)
	}
	n, err := strconv.Atoi(args[0])
	switch rest := args[1:]; {
	case err != nil:
		return err
	case job == "make" && len(rest) == 2 && families[rest[0]] != nil:
		return writeChain(ctx, families[rest[0]](n), rest[1])
	case job == "read" && len(rest) == 1:
		return probeRead(ctx, rest[0])
	case job == "solve" && len(rest) == 3:
		return probeSolve(ctx, n, rest[0], rest[1], rest[2])
	case products[job] != nil:
		return products[job](ctx, n)
	}
	return fmt.Errorf("there is no probe %s %v", job, args)
}

// clock prints the median time of a step, which it repeats for a fifth of a second.
func clock(step func() error) error {
	var samples []float64
	for first := time.Now(); time.Since(first) < time.Second/5; {
		began := time.Now()
		if err := step(); err != nil {
			return err
		}
		samples = append(samples, time.Since(began).Seconds())
	}
	fmt.Println(median(samples))
	return nil
}

// probeRead reads a chain file just once, so that the peak memory is one reading's.
func probeRead(ctx context.Context, path string) error {
	began := time.Now()
	file, err := model.ReadChain(ctx, path, model.ChainOptions{})
	if err != nil {
		return err
	}
	fmt.Println(time.Since(began).Seconds())
	prob := file.Chain().Moves().Prob
	fmt.Println("transitions", len(prob))
	fmt.Println("squares", floats.Dot(prob, prob))
	return nil
}

// probeSolve answers a model that has been read already.
func probeSolve(ctx context.Context, players int, path, method, tol string) (err error) {
	var s mask.Settings
	if s.Method, err = solve.ParseMethod(method); err != nil {
		return err
	}
	if s.Tol, err = strconv.ParseFloat(tol, 64); err != nil {
		return err
	}
	m, err := model.Load(ctx, path, model.Options{Players: players})
	if err != nil {
		return err
	}
	var answers []model.Answer
	err = clock(func() (err error) {
		answers, err = m.Answers(ctx, s)
		return err
	})
	for _, a := range answers {
		fmt.Println(a.Name, a.Value)
	}
	return err
}

// reader is probeRead as an entrant.
func (b *bench) reader(label, path string) entrant {
	return b.probe(label+", in process", "read", 1, path)
}

// solver is probeSolve as an entrant.
func (b *bench) solver(label, path string, players int, method solve.Method, tol float64) entrant {
	return b.probe(label+", in process", "solve", players, path, method, tol)
}
