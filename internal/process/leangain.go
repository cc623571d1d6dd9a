package process

import (
	"cmp"
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver/krylov"
)

// leanGain solves Poisson's equation by sweeps in place, for the flow less a guess at g. If that is off, h rises or
// falls as a whole. The equations are linear, so the multiple of the unitDrift that cancels this corrects both.
type leanGain struct {
	*poissonSystem
	sweeps *relaxation
	unit   unitDrift

	guess, meanOfH float64
	made           int     // sweeps
	greatest       float64 // of their steps
}

// unitDrift is sweeps for the flow 1 with g = 0, under which every entry comes to rise at one pace.
type unitDrift struct {
	h          []float64
	omega      float64 // of the sweeps
	mean, pace float64
	change     float64 // of the pace in the latest sweep, relative to it
}

func (s *poissonSystem) inPlace(ctx context.Context) (gainImprover, error) {
	sweeps, err := s.newRelaxation(ctx)
	l := &leanGain{poissonSystem: s, sweeps: sweeps, unit: unitDrift{h: kernel.Floats(s.Len())}}
	return l.improve, err
}

func (l *leanGain) improve(ctx context.Context, target float64, pause pause) (result krylov.Result, err error) {
	measure := func() (float64, error) {
		found, err := l.enclose(ctx)
		return found.Rad, err
	}
	l.guess = l.gain.Mid
	if l.meanOfH, err = l.mean(ctx, l.h, floats.Sum); err != nil {
		return result, err
	}
	sweep := func() (float64, error) { return l.sweep(ctx) }
	return l.sweeps.until(ctx, target, pause.after(sweep, l.h), measure)
}

func (l *leanGain) sweep(ctx context.Context) (float64, error) {
	u := &l.unit
	l.made++
	if u.omega != l.sweeps.omega || u.change*float64(l.made*l.made) > 1 {
		if err := l.sweepUnit(ctx); err != nil {
			return 0, err
		}
	}
	step, err := l.sweeps.sweep(ctx, l.h, func(lo int, b []float64) { l.side(b, lo, l.guess) })
	if err != nil {
		return 0, err
	}
	l.greatest = max(l.greatest, step)
	if l.hopeless(ctx, float64(l.made)/max(math.Log10(l.greatest/step), 0.5)) {
		return 0, l.doubt
	}
	risen, err := l.mean(ctx, l.h, floats.Sum)
	off := (risen - l.meanOfH) / u.pace
	l.pass(func(lo, hi int) { kernel.Axpy(-off, u.h[lo:hi], l.h[lo:hi]) })
	l.guess += off
	l.meanOfH = risen - off*u.mean
	return step, err
}

func (l *leanGain) sweepUnit(ctx context.Context) error {
	u := &l.unit
	if u.omega != l.sweeps.omega {
		l.pass(func(lo, hi int) { clear(u.h[lo:hi]) })
		*u = unitDrift{h: u.h, omega: l.sweeps.omega}
	}
	_, err := l.sweeps.sweep(ctx, u.h, func(lo int, b []float64) {
		clear(b)
		l.addOnes(b, lo, 1)
	})
	if err != nil {
		return err
	}
	mean, err := l.mean(ctx, u.h, floats.Sum)
	pace := mean - u.mean
	if !rounding.Finite(pace) {
		return cmp.Or(err, errNeverLeft)
	}
	u.change = math.Abs(1 - u.pace/pace)
	u.mean, u.pace = mean, pace
	return err
}
