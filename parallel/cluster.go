package parallel

import "context"

// Cluster connects the processes of one job, which are called ranks. All ranks
// make the same calls to the library in the same order, each with a Pool of
// the same Workers and Memory, and all get the results.
//
// A call that fails, or whose context is cancelled, leaves the ranks out of
// step and its buffers unusable. The job must then end.
type Cluster interface {
	// Rank returns the number of this process, from 0, and how many there are.
	Rank() (rank, ranks int)

	// Gather overwrites all with the own of every rank, in order of rank. All
	// ranks call it, with the same lengths.
	Gather(ctx context.Context, all, own []byte) error

	// Exchange sends send[r] to each rank r and overwrites receive[r] with what
	// r sends. The two sides of a message agree on its length, and a rank
	// waits only for those with which it has a message that is not empty.
	Exchange(ctx context.Context, send, receive [][]byte) error
}

// Rank returns the number of this process in the pool's Cluster, and how many
// there are: 0 and 1 if it has none.
func (p *Pool) Rank() (rank, ranks int) {
	if p == nil || p.Cluster == nil {
		return 0, 1
	}
	return p.Cluster.Rank()
}
