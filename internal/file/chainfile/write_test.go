package chainfile

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/file/chainfile/listing"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
)

func roundTrip(t testing.TB, d *Data, path string) (back *Data, losses []string) {
	t.Helper()
	losses, err := WriteFile(t.Context(), path, "", d)
	if err == nil {
		back, err = Read(t.Context(), path, Options{})
	}
	if err != nil {
		t.Fatal(err)
	}
	return back, losses
}

func TestRoundTripsKeepEveryBit(t *testing.T) {
	folder := t.TempDir()
	chaintest.Check(t, func(r *rapid.T) {
		c := chaintest.Chain(r, 6) // often a permutation, whose orientation its sums do not tell
		name := rapid.SampledFrom([]string{"x.csv", "x.tsv.gz", "x.mtx", "x.npz", "x.tra", "y.tra.gz"}).Draw(r, "file")
		back, _ := roundTrip(t, &Data{Chain: c, States: listing.Range(0, c.Len())}, filepath.Join(folder, name))
		got, want := back.Chain.Entries(), c.Entries()
		if !slices.Equal(got.Start, want.Start) || !slices.Equal(got.To, want.To) || !slices.Equal(got.Prob, want.Prob) || len(back.Warnings) > 0 {
			r.Fatalf("got %v, want %v; %q", got, want, back.Warnings)
		}
	})
}

func TestAwkwardNamesSurviveAndStayText(t *testing.T) {
	path := filepath.Join(t.TempDir(), "x.csv")
	awkward := []string{"=1+1", "'=x", "+cmd", "-a", "@b", "-1", "-", "# c", "#to", "a,b;c", `"`, "x\ny", "\x1b[2J", "from", "to", "NA", "Total", "1", "0,5"}
	chaintest.Check(t, func(r *rapid.T) {
		c := chaintest.Chain(r, 5)
		names := rapid.Permutation(awkward).Draw(r, "names")[:c.Len()]
		d := &Data{Chain: c, States: listing.Named(names)}
		var out strings.Builder
		if _, err := Write(t.Context(), &out, "", d); err != nil {
			r.Fatal(err)
		}
		for _, bad := range []string{",=", "\n=", ",+", "\n+", ",@", "\n@", "-a", "\x1b"} {
			if strings.Contains(swap(out.String(), "'-a", ""), bad) {
				r.Fatalf("%q in\n%s", bad, out.String())
			}
		}
		if back, _ := roundTrip(t, d, path); describe(back, 17) != describe(d, 17) {
			r.Fatalf("got %q, want %q", describe(back, 17), describe(d, 17))
		}
	})
}

func TestPRISMKeepsLabelsAndRewards(t *testing.T) {
	path := files{"m.tra": prism, "m.lab": prismLabels, "m.sta": variables, "m1.srew": "3 1\n1 0.1\n", "m2.trew": "3 1\n1 2 -3\n"}.write(t, "m.tra")
	d, err := Read(t.Context(), path, Options{})
	if err != nil {
		t.Fatal(err)
	}
	back, losses := roundTrip(t, d, filepath.Join(t.TempDir(), "out7.tra"))
	checkWarning(t, losses, "")
	for _, column := range d.Attributes {
		checkValues(t, column.Name, attribute(back, column.Name), attribute(d, column.Name))
	}
	if got, want := fmt.Sprint(back.Initial, rewardsOf(back)), fmt.Sprint(d.Initial, rewardsOf(d)); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	_, losses = roundTrip(t, d, filepath.Join(t.TempDir(), "out.npz"))
	checkRefusal(t, errors.New(fmt.Sprint(losses)), `"goal"|rewards|initial state, 1`)
}

func TestLossesAreStated(t *testing.T) {
	d := mustRead(t, "from,to,p,cost\na,b,0.25,0\na,b,0.75,8\nb,b,1,0\n", Options{})
	back, losses := roundTrip(t, d, filepath.Join(t.TempDir(), "x.csv"))
	checkWarning(t, losses, "")
	checkValues(t, "cost", back.Edges[0].Values, []float64{0, 8, 0})
	_, losses = roundTrip(t, d, filepath.Join(t.TempDir(), "x.mtx"))
	checkRefusal(t, errors.New(fmt.Sprint(losses)), `"a" becomes 1|"cost"|repeated`)
	back, losses = roundTrip(t, d, files{"x.sta": "(v)\n0:(1)\n1:(2)\n"}.write(t, "x.tra"))
	checkRefusal(t, errors.New(fmt.Sprint(losses)), `"a" becomes 0|as rewards|x.sta was there`)
	checkValues(t, "cost", rewardsOf(back)[0].move, []float64{0, 8, 0})
}

func TestAnInterruptedWriteLeavesTheOldFile(t *testing.T) {
	path := files{"x.tra": "old"}.write(t, "x.tra")
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := WriteFile(ctx, path, "", mustRead(t, cleanEdges, Options{}))
	content, _ := os.ReadFile(path)
	if entries, _ := os.ReadDir(filepath.Dir(path)); !errors.Is(err, context.Canceled) || string(content) != "old" || len(entries) != 1 {
		t.Errorf("error %v, content %q, folder %v", err, content, entries)
	}
}
