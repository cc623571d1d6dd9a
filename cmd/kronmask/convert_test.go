package main

import (
	"path/filepath"
	"strings"
	"testing"
)

func TestConvertThroughEveryFormat(t *testing.T) {
	const cycle = "from,to,probability\n0,1,0.1\n0,2,0.9\n1,0,0.9\n1,2,0.1\n2,0,0.1\n2,1,0.9\n" // its columns sum to 1 too
	folder, last := t.TempDir(), "-"
	for _, name := range []string{"a.npz", "b.tra.gz", "c.mtx", "d.tra", "e.tsv"} {
		succeed(t, cycle, "convert", last, filepath.Join(folder, name))
		last = filepath.Join(folder, name)
	}
	if got := succeed(t, "", "convert", last, "-"); got.stdout != cycle || got.stderr != "" {
		t.Errorf("got %+v, want\n%s", got, cycle)
	}
}

func TestConvertTellsWhatIsLost(t *testing.T) {
	got := succeed(t, "", "convert", example("small/trap.csv"), "-", "--format", "mtx")
	if !strings.HasPrefix(got.stdout, "%%MatrixMarket") || !strings.Contains(got.stderr, `"trap" becomes 3`) {
		t.Errorf("got %+v", got)
	}
	checkRefused(t, ".npz", "convert", example("small/trap.csv"), filepath.Join(t.TempDir(), "out.xlsx"))
}

func TestConvertedBoardGivesTheSameGame(t *testing.T) {
	path := filepath.Join(t.TempDir(), "board.csv")
	succeed(t, "", "convert", example("chutes.yaml"), path)
	checkAnswers(t, path, []string{"--players", "2", "--event", "length=1"}, map[string]any{"length": 26.513296088950234}, 1e-9)
}
