package main

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"runtime"
	"slices"
	"time"

	"github.com/kronmask/kronmask/internal/work/mpi"
	"github.com/kronmask/kronmask/internal/work/ranks"
	"github.com/kronmask/kronmask/internal/work/ulimit"
	"github.com/kronmask/kronmask/parallel"
)

// patience is how long a rank that has failed waits to learn whether the others
// have too, before it ends the job itself.
const patience = 3 * time.Second

// executeRank runs a command line as one of the processes of a launcher, and
// returns its exit status.
func (p *process) executeRank(ctx context.Context, args []string, rank, count int) int {
	world, err := mpi.Start()
	if errors.Is(err, mpi.ErrAbsent) {
		tell(os.Stderr, fmt.Sprintf("warning: this build has no MPI, so each of the %d tasks runs on its own: to share one job among them, build with `go build -tags mpi ./cmd/kronmask`", count))
		return p.execute(ctx, args, os.Stdin, os.Stdout, os.Stderr)
	}
	if err != nil {
		if rank > 0 {
			return exitDone // or the launcher might end rank 0 before it has spoken
		}
		return reportError(os.Stderr, fmt.Errorf("it was started as %d processes, but %w", count, err))
	}
	work, control := world.Clusters()
	rank, _ = work.Rank()
	stdin, stdout, stderr := io.Reader(os.Stdin), io.Writer(os.Stdout), io.Writer(os.Stderr)
	if rank > 0 {
		stdout, stderr = io.Discard, io.Discard
	}
	together := p.spansRanks(args)
	if together {
		p.cluster, stdin = work, &sharedInput{ctx: ctx, group: groupOf(work), source: stdin}
	}
	var message bytes.Buffer
	var status int
	if together || rank == 0 {
		status = reportError(&message, p.dispatch(ctx, args, stdin, stdout, stderr))
	}
	agreed, err := settle(groupOf(control), status, message.Bytes(), stderr)
	p.reported.Store(true)
	if err != nil {
		fmt.Fprintf(os.Stderr, "%s", blame(rank, message.Bytes()))
		world.Abort(status)
		return status
	}
	if agreed == exitDone { // after a failure, messages may be under way that would hold it up
		world.Close()
	}
	return agreed
}

func groupOf(c parallel.Cluster) ranks.Group { return ranks.Of(&parallel.Pool{Cluster: c}) }

// spansRanks reports whether all ranks take part in a command. Rank 0 does the
// others alone.
func (p *process) spansRanks(args []string) bool {
	cmd, _, err := p.newRoot().Find(args)
	return err == nil && (cmd.Name() == "run" || cmd.Name() == "simulate")
}

// settle returns the status of the lowest rank that has failed, once its message
// is printed. Its error means that this rank has failed and others work on.
func settle(group ranks.Group, status int, message []byte, stderr io.Writer) (int, error) {
	ctx := context.Background()
	if rank, count := group.Rank(); status != exitDone {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, patience+patience*time.Duration(rank)/time.Duration(count)) // the lowest speaks first
		defer cancel()
		message = append([]byte{byte(status)}, message...)
	}
	message, root, err := group.Broadcast(ctx, message)
	if err != nil || root < 0 {
		return exitDone, err
	}
	fmt.Fprintf(stderr, "%s", blame(root, message[1:]))
	_, _ = group.Any(ctx, true) // no rank may leave before that is printed
	return int(message[0]), nil
}

// blame names the rank in a message, unless it is rank 0.
func blame(rank int, message []byte) []byte {
	if rank == 0 {
		return message
	}
	return bytes.Replace(message, []byte(": "), fmt.Appendf(nil, ": rank %d: ", rank), 1)
}

// sharedInput gives all ranks the standard input, which launchers give to rank 0.
type sharedInput struct {
	ctx    context.Context
	group  ranks.Group
	source io.Reader
	unread []byte
	err    error
}

func (s *sharedInput) Read(dst []byte) (int, error) {
	if len(s.unread) == 0 && s.err == nil {
		var piece []byte
		if rank, _ := s.group.Rank(); rank == 0 {
			piece, s.err = io.ReadAll(io.LimitReader(s.source, ranks.BufferLen))
		}
		if s.err == nil {
			s.unread, _, s.err = s.group.Broadcast(s.ctx, piece)
		}
		if len(s.unread) < ranks.BufferLen {
			s.err = cmp.Or(s.err, io.EOF)
		}
	}
	if len(s.unread) == 0 {
		return 0, s.err
	}
	n := copy(dst, s.unread)
	s.unread = s.unread[n:]
	return n, nil
}

// joinCluster gives a pool the process's cluster, if it has one. The defaults are
// the rank's share of its cores and of its machine's memory; a ulimit is its own.
// All ranks then take the least that any has, so that they make the same choices.
func (p *process) joinCluster(ctx context.Context, pool *parallel.Pool) error {
	pool.Cluster = p.cluster
	group := ranks.Of(pool)
	if group.Alone() {
		return nil
	}
	host, _ := os.Hostname() // without names, all ranks share one machine
	onHost, err := sharers(ctx, group, host)
	if err != nil {
		return err
	}
	onCores, err := sharers(ctx, group, host+allowedCores())
	if err != nil {
		return err
	}
	pool.Workers = cmp.Or(pool.Workers, max(runtime.GOMAXPROCS(0)/onCores, 1))
	pool.Memory = cmp.Or(pool.Memory, int64(min(ulimit.Machine(), 1<<62))/int64(onHost))
	all, err := ranks.Gather(ctx, group, pool.Workers, int(min(pool.Budget(), 1<<62)))
	if err != nil {
		return err
	}
	least := func(i int) int {
		return slices.MinFunc(all, func(a, b []int) int { return cmp.Compare(a[i], b[i]) })[i]
	}
	pool.Workers, pool.Memory = least(0), int64(least(1))

	same, err := group.RoundAlike(ctx)
	if err == nil && !same {
		return errors.New("the ranks run on processors of different kinds: choose like nodes, or set KRONMASK_KERNELS=avx2 for all")
	}
	return err
}

// sharers returns how many ranks, this one included, give the same name.
func sharers(ctx context.Context, group ranks.Group, name string) (int, error) {
	own := sha256.Sum256([]byte(name))
	all, err := ranks.Gather(ctx, group, own[:]...)
	return len(slices.DeleteFunc(all, func(other []byte) bool { return !bytes.Equal(other, own[:]) })), err
}

// allowedCores names the cores that the process is bound to, where Linux tells.
func allowedCores() string {
	status, _ := os.ReadFile("/proc/self/status") // elsewhere ranks are not bound
	return string(regexp.MustCompile(`Cpus_allowed:.*`).Find(status))
}
