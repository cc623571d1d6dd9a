package model_test

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/model"
	"github.com/kronmask/kronmask/parallel"
)

// A counter stays two steps on average at each value below its last, and is raised once from each.
// The budget holds the chain, but few of the tables that its events read.
func TestMoreColumnsThanFit(t *testing.T) {
	const last, columns = 20_000, 40
	var source, events strings.Builder
	fmt.Fprintf(&source, "dtmc\nmodule m x:[0..%d]; [up] x<%[1]d -> 0.5:(x'=x+1) + 0.5:true; endmodule\n", last)
	want := map[string]float64{}
	ask := func(name, expr string, k int, value float64) {
		fmt.Fprintf(&events, "  %s%d: "+expr+"\n", name, k)
		want[fmt.Sprint(name, k)] = value
	}
	for k := 1; k <= columns; k++ {
		fmt.Fprintf(&source, "label \"l%d\" = x<%[1]d;\nrewards \"r%[1]d\" x<%[1]d : 3; [up] x=%[1]d : %[1]d; endrewards\n", k)
		ask("label", "to.l%[2]d", k, float64(2*k-1))
		ask("reward", `reward("r%[2]d")`, k, float64(6*k+2*k))
		ask("variable", "(to.x - from.x) * %[2]d", k, float64(last*k))
	}
	dir, pool := t.TempDir(), &parallel.Pool{Memory: 8 << 20}
	write := func(name, content string) string {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		return filepath.Join(dir, name)
	}
	write("m.prism", source.String())
	for _, file := range []string{"m.prism", "m.tra"} {
		m, err := model.Load(t.Context(), write("m.yaml", "chain: {file: "+file+"}\nevents:\n"+events.String()), model.Options{Pool: pool})
		if err != nil {
			t.Fatal(err)
		}
		settings := mask.Settings{Pool: pool}
		answers, err := m.Answers(t.Context(), settings)
		if err != nil {
			t.Fatal(err)
		}
		for _, a := range answers {
			if !(math.Abs(a.Value-want[a.Name]) <= a.Bound && a.Bound < 1e-8*want[a.Name]) {
				t.Errorf("%s: %s is %v ± %v, want %v", file, a.Name, a.Value, a.Bound, want[a.Name])
			}
		}
		if _, err := m.PerStart(t.Context(), settings); err == nil || !strings.Contains(err.Error(), "fewer events") {
			t.Errorf("%s: the totals from each start give the error %v, want a refusal", file, err)
		}
		if _, err := m.ChainFile(0).WriteFile(t.Context(), filepath.Join(dir, "m.tra"), ""); err != nil {
			t.Fatal(err)
		}
	}
}
