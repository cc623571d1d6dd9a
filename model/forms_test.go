package model_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/model"
)

// writeModel returns the path of a new file with a model in the PRISM language.
func writeModel(t *testing.T, source string) string {
	path := filepath.Join(t.TempDir(), "model.prism")
	if err := os.WriteFile(path, []byte(source), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// ask answers one property of the model in a file.
func ask(ctx context.Context, path, property string, s mask.Settings) ([]model.Answer, error) {
	p, err := model.LoadProperties(ctx, path, model.Options{Properties: []string{property}}, s)
	if err != nil {
		return nil, err
	}
	return p.Answers(ctx)
}

func TestSeveralStartsAndRareEvents(t *testing.T) {
	// From x, a fair walk takes x·(4 − x) steps to an end, and comes to 4 with the chance x/4.
	const walk = `dtmc module m x : [0..4];
		[] x > 0 & x < 4 -> 0.5 : (x'=x-1) + 0.5 : (x'=x+1); endmodule
		init x = 1 | x = 2 endinit`
	const rare = `dtmc module m x : [0..2]; [] x = 0 -> 1e-30 : (x'=1) + 1-1e-30 : (x'=2); endmodule`
	for _, c := range []struct{ model, source, want string }{
		{walk, `"t": T=? [ F "deadlock" ]`, "t (min) 3, t (max) 4 <nil>"},
		{walk, `"p": filter(avg, P=? [ F x=4 ], "init")`, "p 0.375 <nil>"},
		{walk, `"p": P=? [ F x=4 {x>1}{min} ]`, "p 0.5 <nil>"},
		{walk, `"b": P<0.4 [ F x=4 ]`, "b 0 <nil>"},
		{walk, `"b": P>0 [ F<=2 x=4 ]`, "b 0 <nil>"},
		{walk, `"b": P>0 [ F<4 x=4 ]`, "b 1 <nil>"},
		{walk, `"b": P>=0.25 [ F x=4 ]`, "undecided"},
		{walk, `filter(min, T=? [ F x=0 ], x>9)`, "no reachable state"},
		{walk, `P=? [ F<0.5 x=0 ]`, "where an int is needed"},
		{walk, `P=? [ F[3,2] x=0 ]`, "interval of time is empty"},
		{walk, `R=? [ C ]`, "no rewards"},
		{rare, `"p": P=? [ G x<2 ]`, "p 1e-30 <nil>"},
		{rare, `"b": P>=1 [ F x=2 ]`, "b 0 <nil>"},
		{rare, `"b": S<1 [ x=2 ]`, "b 1 <nil>"},
		{rare, `"t": T=? [ F x=2 ]`, "t +Inf"},
	} {
		results, err := ask(t.Context(), writeModel(t, c.model), c.source, mask.Settings{})
		var got []string
		for _, r := range results {
			got = append(got, fmt.Sprintf("%s %.10g%s", r.Name, r.Value, r.Note))
		}
		all := fmt.Sprint(strings.Join(got, ", "), " ", err)
		if !strings.Contains(all, c.want) {
			t.Errorf("%s: %s, want %s", c.source, all, c.want)
		}
	}
}
