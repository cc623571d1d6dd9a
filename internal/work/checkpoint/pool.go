package checkpoint

import (
	"context"

	"github.com/kronmask/kronmask/internal/work/carry"
	"github.com/kronmask/kronmask/parallel"
)

// Of returns the file in which the long steps on a pool keep their state, or nil.
func Of(pool *parallel.Pool) *File {
	if pool == nil {
		return nil
	}
	f, _ := carry.Of(pool).Checkpoint.(*File)
	return f
}

// Set makes f the checkpoint of a pool.
func Set(pool *parallel.Pool, f *File) { carry.Of(pool).Checkpoint = f }

type contextKey struct{}

// With returns a context that takes f to Adopt. It exists because solve.WithCheckpoint hands
// its job nothing else.
func With(ctx context.Context, f *File) context.Context {
	return context.WithValue(ctx, contextKey{}, f)
}

// Adopt returns a copy of pool with the checkpoint of ctx, or pool itself if that changes nothing.
// Public functions call it on entry, and nothing deeper does.
func Adopt(ctx context.Context, pool *parallel.Pool) *parallel.Pool {
	f, _ := ctx.Value(contextKey{}).(*File)
	if f == nil || f == Of(pool) {
		return pool
	}
	var adopted parallel.Pool
	if pool != nil {
		adopted = *pool
	}
	Set(&adopted, f)
	return &adopted
}
