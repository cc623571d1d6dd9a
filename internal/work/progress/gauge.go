package progress

import (
	"runtime/metrics"
	"time"
)

// samplingInterval is far less than the runtime takes to give memory back, so a peak is seldom missed.
const samplingInterval = 5 * time.Millisecond

// gauge finds the peak of the process's memory.
type gauge struct {
	stopped chan struct{}
	peak    chan int64
}

func startGauge() *gauge {
	g := &gauge{stopped: make(chan struct{}), peak: make(chan int64)}
	go g.sample(held())
	return g
}

func (g *gauge) sample(peak int64) {
	ticker := time.NewTicker(samplingInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			peak = max(peak, held())
		case <-g.stopped:
			g.peak <- max(peak, held())
			return
		}
	}
}

// stop returns the peak since the start.
func (g *gauge) stop() int64 {
	close(g.stopped)
	return <-g.peak
}

// held returns the bytes that the runtime has taken from the system and not given back.
func held() int64 {
	samples := []metrics.Sample{{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"}}
	metrics.Read(samples)
	return int64(samples[0].Value.Uint64() - samples[1].Value.Uint64())
}
