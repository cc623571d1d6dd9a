package main

import (
	"context"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestForecastGoesByCostsAndByPace(t *testing.T) {
	var said []string
	var clock time.Time
	fresh := func() *forecast {
		return &forecast{workers: 2, say: func(s string) { said = append(said, s) }, now: func() time.Time { return clock }}
	}
	f := fresh()
	if f.add(100); said != nil {
		t.Errorf("50 s were announced: %q", said)
	}
	f.add(140)
	f.add(1e6)
	f = fresh()
	for second := range 20 { // the same task twice
		f.watch("quick", float64(second%10)/10+float64(second)/1e6)
		clock = clock.Add(time.Second)
	}
	for second := range 10 {
		f.watch("slow", float64(second)/(3*3600))
		clock = clock.Add(time.Second)
	}
	want := []string{"this run is predicted to take about 2 minutes; Ctrl-C stops it", "this run is predicted to take about 3 hours; Ctrl-C stops it"}
	if !slices.Equal(said, want) {
		t.Errorf("got %q, want %q", said, want)
	}
}

// stopper ends a run at its first message.
type stopper struct {
	strings.Builder
	stop func()
}

func (s *stopper) Write(p []byte) (int, error) {
	s.stop()
	return s.Builder.Write(p)
}

func TestALongRunSaysSoFirst(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	stderr, stdout := &stopper{stop: cancel}, new(strings.Builder)
	args := []string{"run", example("chutes.yaml"), "--players", "6", "--workers", "1", "--event", "odd=sum(from * to) % 7 == 0", "--only", "odd", "--stream"}
	if status := execute(ctx, args, nil, stdout, stderr); status != exitInterrupted || !strings.Contains(stderr.String(), "predicted to take") {
		t.Errorf("status %d, message %q", status, stderr)
	}
}
