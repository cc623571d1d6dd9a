package ranks

import (
	"bytes"
	"context"
	"encoding/gob"
	"errors"
	"runtime"

	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/parallel"
)

func init() { gob.Register(&parallel.MemoryError{}) }

// failure is an error on its way to other ranks.
type failure struct {
	Text string
	Err  error // nil unless package gob knows the type
}

// Agree returns the error of the lowest rank that has one, so that all go the
// same way from here. Errors of types registered with package gob keep them.
func (g Group) Agree(ctx context.Context, own error) error {
	if g.Alone() {
		return own
	}
	var message bytes.Buffer
	if own != nil && gob.NewEncoder(&message).Encode(failure{Err: own}) != nil {
		message.Reset()
		_ = gob.NewEncoder(&message).Encode(failure{Text: own.Error()}) // a string cannot fail
	}
	data, root, err := g.Broadcast(ctx, message.Bytes())
	if err != nil || root < 0 {
		return err
	}
	if rank, _ := g.Rank(); rank == root {
		return own
	}
	var f failure
	if err := gob.NewDecoder(bytes.NewReader(data)).Decode(&f); err != nil {
		return err
	}
	if f.Err == nil {
		return errors.New(f.Text)
	}
	return f.Err
}

// RoundAlike reports whether all ranks have processors that give the same bits.
func (g Group) RoundAlike(ctx context.Context) (bool, error) {
	return g.Same(ctx, []byte(runtime.GOARCH+kernel.Version()))
}
