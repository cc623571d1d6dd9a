package model

import (
	"context"
	"errors"

	"github.com/kronmask/kronmask/internal/chainfile"
	"github.com/kronmask/kronmask/sparse"
)

var errNoReaders = errors.New("chain files cannot be read yet: write the chain in a model file")

func pendingRead(context.Context, string, chainfile.Options) (*chainfile.Data, error) {
	return nil, errNoReaders
}

func pendingReadMask(context.Context, string, *chainfile.Data, chainfile.Options) (interface{ Weights(*sparse.Chain) []float64 }, error) {
	return nil, errNoReaders
}

func pendingReadStart(context.Context, string, *chainfile.Data, chainfile.Options) ([]float64, []string, error) {
	return nil, nil, errNoReaders
}
