package process

import (
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/solver/krylov"
	"github.com/kronmask/kronmask/internal/work/checkpoint"
	"github.com/kronmask/kronmask/internal/work/digest"
)

// pause is the Pause of krylov.Settings. It may be nil.
type pause func(guess func() []float64) error

// keeping calls improve, which works on x. Under a checkpoint it starts from the guess kept there, and keeps its
// own at the pauses. Any guess is sound, since the bound on a solution comes from its residual.
func (m *Iteration) keeping(ctx context.Context, e Equations, x []float64, improve func(pause) (krylov.Result, error)) (krylov.Result, error) {
	file := checkpoint.Of(m.Pool)
	if file == nil || m.Name == (digest.Key{}) {
		return improve(nil)
	}
	key, err := m.resume(ctx, file, e, x)
	if err != nil {
		return krylov.Result{}, err
	}
	defer file.Begin()()
	result, err := improve(func(guess func() []float64) error {
		if due, err := file.Due(ctx); !due || err != nil {
			return err
		}
		return file.Save(ctx, key, guess(), m.Split)
	})
	if err == nil && result.Products > 1 { // what is streamed over x can be resumed only with the same x
		err = file.Save(ctx, key, x, m.Split)
	}
	return result, err
}

// resume returns the key of some equations, and loads its guess unless x has one.
func (m *Iteration) resume(ctx context.Context, file *checkpoint.File, e Equations, x []float64) (digest.Key, error) {
	h := digest.New(m.Name, e.Direction == Back)
	if err := h.AddVector(ctx, m.Pool, e.B, m.Split); err != nil {
		return digest.Key{}, err
	}
	begun, err := m.Split.Any(ctx, isBegun(x))
	if begun || err != nil {
		return h.Key(), err
	}
	if err := file.Load(ctx, h.Key(), x, m.Split); err != nil {
		return digest.Key{}, err
	}
	m.Restrict(x, 0, len(x))
	m.resumed, err = m.Split.Any(ctx, isBegun(x))
	return h.Key(), err
}

func isBegun(x []float64) bool { return slices.ContainsFunc(x, func(v float64) bool { return v != 0 }) }
