package solve

import (
	"cmp"
	"context"
	"errors"

	"github.com/kronmask/kronmask/internal/work/checkpoint"
	"github.com/kronmask/kronmask/internal/work/digest"
	"github.com/kronmask/kronmask/internal/work/ranks"
	"github.com/kronmask/kronmask/parallel"
)

// WithCheckpoint calls job with a context under which the long steps of this package
// and of packages mask and model keep their state in the file at path: iterations on
// joint states, and passes over joint transitions. They save it from time to time,
// and when ctx ends. A later call takes up the work, with any workers, ranks or
// memory. The file is removed when job returns nil.
//
// Work is reused only for the same chains, starts and masks. Go functions cannot be
// compared, so question must name them: change it whenever a function given to
// mask.Joint, Symmetric, Pair or Map, to kron.Functional, or as a Game's Stop, changes. A file
// with another question is an error. job must make its calls from one goroutine, in a
// fixed order.
//
// pool is that of the calls, and matters only if it has a Cluster.
func WithCheckpoint(ctx context.Context, path, question string, pool *parallel.Pool, job func(context.Context) error) error {
	file, err := checkpoint.Open(ctx, ranks.Of(pool), path, digest.New(question).Key())
	if err != nil {
		return err
	}
	saving, cancel := context.WithCancel(checkpoint.With(context.WithoutCancel(ctx), file))
	defer cancel()
	defer context.AfterFunc(ctx, func() {
		file.Interrupt()
		cancel()
	})()
	if err = job(saving); errors.Is(err, context.Canceled) {
		err = cmp.Or(ctx.Err(), err)
	}
	return errors.Join(err, file.Close(err == nil))
}
