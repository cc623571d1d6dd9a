package main

import (
	"context"
	"encoding/binary"
	"hash/crc32"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/internal/work/digest"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/model"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/solve"
)

// sortedCheckpoints lists checkpoints that commit d2ce96d wrote on amd64, each interrupted in
// the given task, when it was given sortedArgs. Their vectors are over the 3276 sorted tuples.
var sortedCheckpoints = []struct{ file, task string }{
	{"sorted-solve.checkpoint", "solving"},
	{"sorted-pass.checkpoint", "weighing transitions"},
}

var (
	sortedModel = example("cases/games/drizzle.yaml")
	sortedArgs  = []string{
		"run", sortedModel, "--players", "3", "--solver", "iterative", "--event", "odd=" + oddEvent, "--only", "odd",
	}
)

func checkSortedAnswer(t *testing.T, value, bound float64) {
	t.Helper()
	const want = 2.525946565584715 // by NumPy, from powers of the joint chain in extended precision
	if !check.Within(value, want, bound+1e-14) || !(bound <= tightBound*want) {
		t.Errorf("odd = %v ± %.2g, want %v", value, bound, want)
	}
}

func TestSortedCheckpointsResume(t *testing.T) {
	for _, c := range sortedCheckpoints {
		t.Run(c.file, func(t *testing.T) {
			got := succeed(t, "", append(sortedArgs, "--json", "--checkpoint", copyFixture(t, c.file))...)
			if !strings.Contains(got.stderr, "resuming from") {
				t.Errorf("no word of resuming in %q", got.stderr)
			}
			e := decode[printed](t, got.stdout).Events[0]
			checkSortedAnswer(t, asFloat(e.Value), e.Bound)
		})
	}
}

// A checkpoint whose keys no longer match would open, and its work would be lost.
// One worker's reports of progress count the work that is done.
func TestSortedCheckpointsSaveWork(t *testing.T) {
	if runtime.GOARCH != "amd64" {
		t.Skip("the keys hash vectors, whose last bits depend on the architecture")
	}
	const question = "odd"
	events := []model.Definition{{Name: "odd", Expr: oddEvent}}
	m, err := model.Load(t.Context(), sortedModel, model.Options{Players: 3, Events: events, Only: []string{"odd"}})
	if err != nil {
		t.Fatal(err)
	}
	reports := func(t *testing.T, path string) map[string]int {
		counts := map[string]int{}
		pool := &parallel.Pool{Workers: 1, Progress: func(task string, _ float64) { counts[task]++ }}
		err := solve.WithCheckpoint(t.Context(), path, question, pool, func(ctx context.Context) error {
			answers, err := m.Answers(ctx, mask.Settings{Method: solve.Iterative, Pool: pool})
			if err == nil {
				checkSortedAnswer(t, answers[0].Value, answers[0].Bound)
			}
			return err
		})
		if err != nil {
			t.Fatal(err)
		}
		return counts
	}
	afresh := reports(t, filepath.Join(t.TempDir(), "new"))
	for _, c := range sortedCheckpoints {
		t.Run(c.file, func(t *testing.T) {
			path := copyFixture(t, c.file)
			setQuestion(t, path, question)
			resumed := reports(t, path)
			if resumed[c.task] >= afresh[c.task] {
				t.Errorf("%d steps of %s after resuming, and %d afresh", resumed[c.task], c.task, afresh[c.task])
			}
		})
	}
}

// setQuestion rewrites the head of a checkpoint and its checksum, so that
// solve.WithCheckpoint takes up a file of the command. The records stay as they are.
func setQuestion(t *testing.T, path, question string) {
	t.Helper()
	const questionAt = len("kronmask checkpoint\n") + 4 // after the version
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	key, body := digest.New(question).Key(), data[:len(data)-crc32.Size]
	copy(body[questionAt:], key[:])
	sum := crc32.Checksum(body, crc32.MakeTable(crc32.Castagnoli))
	save(t, path, string(binary.LittleEndian.AppendUint32(body, sum)))
}
