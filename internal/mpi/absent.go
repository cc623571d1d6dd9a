//go:build !mpi

package mpi

import "errors"

// Start fails, since this build has no MPI.
func Start() (World, error) {
	return nil, errors.New("this build has no MPI: build it with `go build -tags mpi ./cmd/kronmask`, or start one process")
}
