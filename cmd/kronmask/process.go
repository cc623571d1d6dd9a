package main

import (
	"context"
	"os"
	"os/signal"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/kronmask/kronmask/internal/file/output"
	"github.com/kronmask/kronmask/internal/work/checkpoint"
	"github.com/kronmask/kronmask/parallel"
)

// grace is how long an interrupted command has to tidy up. It bounds the wait
// for what no context can cancel, such as a read from a terminal.
const grace = 800 * time.Millisecond

// process is what a command shares with the function main.
type process struct {
	cluster    parallel.Cluster
	checkpoint atomic.Pointer[checkpoint.File]
	reported   atomic.Bool // the outcome has been printed, by this rank or another
}

// context returns the context for the process's command. A signal cancels it,
// once the checkpoint, if there is one, is saved or a second signal has come.
func (p *process) context() context.Context {
	ctx, cancel := context.WithCancel(context.Background())
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	hangups := make(chan os.Signal, 1)
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		signal.Notify(hangups, syscall.SIGHUP)
	}
	go func() {
		select {
		case <-signals:
		case <-hangups: // never a second signal: a terminal that closes may send two
		}
		if file := p.checkpoint.Load(); file != nil {
			go func() {
				file.Interrupt()
				cancel()
			}()
			select {
			case <-ctx.Done():
			case <-signals:
			}
		}
		cancel()
		time.Sleep(grace)
		output.Abandon()
		if !p.reported.Load() {
			reportError(os.Stderr, context.Canceled)
		}
		os.Exit(exitInterrupted)
	}()
	return ctx
}
