// Package ranks has the collective operations of a job of several processes, which
// MPI calls ranks. Every rank calls each operation at the same point, and all get the
// same bits. For a process alone they cost nothing.
package ranks

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"slices"
	"unsafe"

	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/parallel"
)

// BufferLen is the most numbers that a rank holds on their way to or from others.
const BufferLen = 1 << 20

// Group is the ranks that work together. The zero Group is a process alone.
type Group struct{ cluster parallel.Cluster }

// Of returns the ranks of a pool.
func Of(pool *parallel.Pool) Group {
	if _, ranks := pool.Rank(); ranks == 1 {
		return Group{}
	}
	return Group{pool.Cluster}
}

// Alone reports whether there is no other rank.
func (g Group) Alone() bool { return g.cluster == nil }

// Rank returns the number of this rank, and how many there are.
func (g Group) Rank() (rank, ranks int) {
	if g.Alone() {
		return 0, 1
	}
	return g.cluster.Rank()
}

// Word is a number that travels as its bytes.
type Word interface{ byte | int | uint64 | float64 }

// Bytes returns the memory of x.
func Bytes[T Word](x []T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(x))), len(x)*int(unsafe.Sizeof(x[0])))
}

// Gather returns the own of every rank, which are equally long, in order of rank.
func Gather[T Word](ctx context.Context, g Group, own ...T) ([][]T, error) {
	if g.Alone() {
		return [][]T{own}, nil
	}
	_, ranks := g.Rank()
	all, rows := make([]T, ranks*len(own)), make([][]T, ranks)
	for r := range rows {
		rows[r] = all[r*len(own):][:len(own)]
	}
	return rows, g.cluster.Gather(ctx, Bytes(all), Bytes(own))
}

// Exchange is that of a parallel.Cluster. Unlike the rest, it involves only the
// ranks that have a message.
func (g Group) Exchange(ctx context.Context, send, receive [][]byte) error {
	return g.cluster.Exchange(ctx, send, receive)
}

// Pass copies data on one rank to data on another. Only those two call it.
func (g Group) Pass(ctx context.Context, from, to int, data []byte) error {
	if from == to {
		return nil
	}
	rank, ranks := g.Rank()
	send, receive := make([][]byte, ranks), make([][]byte, ranks)
	if rank == from {
		send[to] = data
	} else {
		receive[from] = data
	}
	return g.Exchange(ctx, send, receive)
}

// Broadcast returns the data of the lowest rank that has any, and that rank.
// If none has, it returns nil and −1.
func (g Group) Broadcast(ctx context.Context, data []byte) (_ []byte, root int, _ error) {
	lengths, err := Gather(ctx, g, len(data))
	root = slices.IndexFunc(lengths, func(n []int) bool { return n[0] > 0 })
	switch {
	case err != nil || root < 0:
		return nil, -1, err
	case g.Alone():
		return data, 0, nil
	}
	rank, ranks := g.Rank()
	if rank != root {
		data = make([]byte, lengths[root][0])
		return data, root, g.Pass(ctx, root, rank, data)
	}
	send := slices.Repeat([][]byte{data}, ranks)
	send[root] = nil
	return data, root, g.Exchange(ctx, send, make([][]byte, ranks))
}

// Same reports whether all ranks give the same token.
func (g Group) Same(ctx context.Context, token []byte) (bool, error) {
	if g.Alone() {
		return true, nil
	}
	digest := sha256.Sum256(token)
	all, err := Gather(ctx, g, digest[:]...)
	return !slices.ContainsFunc(all, func(other []byte) bool { return !bytes.Equal(other, digest[:]) }), err
}

// ErrOutOfStep reports ranks that have come to different tasks.
var ErrOutOfStep = errors.New("the ranks have come to different tasks: give them all the same program, arguments and files")

// Meet checks that all ranks have come to the task of the given name.
func (g Group) Meet(ctx context.Context, task []byte) error {
	same, err := g.Same(ctx, task)
	if err == nil && !same {
		return ErrOutOfStep
	}
	return err
}

// Reduce overwrites the first sums entries of x with their sums over the ranks,
// and the rest with their maxima. It is meant for a few numbers.
func (g Group) Reduce(ctx context.Context, x []float64, sums int) error {
	all, err := Gather(ctx, g, x...)
	if err != nil {
		return err
	}
	copy(x, all[0])
	for _, other := range all[1:] {
		for i, v := range other {
			if i < sums {
				x[i] += v
			} else {
				x[i] = max(x[i], v)
			}
		}
	}
	return nil
}

// Sum returns the sum of x over the ranks.
func (g Group) Sum(ctx context.Context, x float64) (float64, error) {
	v := []float64{x}
	err := g.Reduce(ctx, v, 1)
	return v[0], err
}

// Max returns the maximum of x over the ranks.
func (g Group) Max(ctx context.Context, x float64) (float64, error) {
	v := []float64{x}
	err := g.Reduce(ctx, v, 0)
	return v[0], err
}

// Any reports whether some rank gives true.
func (g Group) Any(ctx context.Context, is bool) (bool, error) {
	x := 0.0
	if is {
		x = 1
	}
	x, err := g.Max(ctx, x)
	return x > 0, err
}

// AddUp overwrites a long vector with its sum over the ranks, by a reduce-scatter and
// an all-gather. Each rank sends about twice the vector, however many there are.
func (g Group) AddUp(ctx context.Context, x []float64) error {
	if g.Alone() {
		return nil
	}
	rank, ranks := g.Rank()
	piece := min(len(x), BufferLen)/ranks + 1
	out, in := make([]float64, ranks*piece), make([]float64, ranks*piece)
	send, receive := make([][]byte, ranks), make([][]byte, ranks)
	for r := range ranks {
		if r != rank {
			send[r], receive[r] = Bytes(out[r*piece:][:piece]), Bytes(in[r*piece:][:piece])
		}
	}
	for chunk := range slices.Chunk(x, len(out)) {
		copy(out, chunk)
		if err := g.Exchange(ctx, send, receive); err != nil {
			return err
		}
		sum := out[rank*piece:][:piece]
		for r := range ranks {
			if r != rank {
				kernel.Axpy(1, in[r*piece:][:piece], sum)
			}
		}
		if err := g.cluster.Gather(ctx, Bytes(in), Bytes(sum)); err != nil {
			return err
		}
		copy(chunk, in)
	}
	return nil
}

// Concat returns the own of every rank, which may differ in length, one after another.
func (g Group) Concat(ctx context.Context, own []float64) ([]float64, error) {
	lengths, err := Gather(ctx, g, len(own))
	if g.Alone() || err != nil {
		return own, err
	}
	var all []float64
	for r, length := range lengths {
		if rank, _ := g.Rank(); r == rank {
			all = append(all, own...)
		} else {
			all = append(all, make([]float64, length[0])...)
		}
	}
	return all, g.AddUp(ctx, all)
}
