package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// stock is a walk on 0..4 that goes up with the chance 1/4. From 2 it ends at 4 with the chance 1/10.
const stock = `dtmc const int open;
	module store s : [0..4] init 2; [] s>0 & s<4 -> 0.25 : (s'=s+1) + 0.75 : (s'=s-1); [] s=0 | s=4 -> true; endmodule
	rewards "signed" s=0 : -1; s=4 : 1; endrewards`

func propsFile(t *testing.T, lines ...string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "stock.props")
	if err := os.WriteFile(path, []byte(strings.Join(lines, "\n")), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestOneBadPropertyDoesNotStopTheOthers(t *testing.T) {
	const full, empty = `"full": P=? [ F s=4 ]`, `"empty": P=? [ F s=0 ]`
	for _, c := range []struct {
		bad, cause string
		solving    bool // inspect cannot know
	}{
		{`P=? [ F s= ]`, "should come here", false},
		{`P=? [ F s=4 `, "should", false},
		{`P=? [ F (s=4 ]`, "should come here", false},
		{`P=? [ F "ful" ]`, "no label", false},
		{`R{"cost"}=? [ C ]`, "no rewards", false},
		{`P=? [ F t=4 ]`, "no variable", false},
		{`P=? [ F s ]`, "where a bool is needed", false},
		{`P=? [ F s=open ]`, "open", false},
		{`P>2 [ F s=4 ]`, "between 0 and 1", false},
		{`filter(max, P=? [ F s=4 ], s>4)`, "meets this filter", true},
		{`P=? [ F mod(4, s)=0 ]`, "divisor 0", true},
		{`R=? [ C ]`, "no value", true},
	} {
		bad := `"bad": ` + c.bad
		for _, given := range [][]string{
			{"--props", propsFile(t, full, bad, empty)},
			{"--property", full, "--property", bad, "--property", empty, "--event", "steps=1"},
		} {
			for command, want := range map[string]string{
				"run": "0.9", "run --json": `"empty"`, "run --csv": "empty,total,0.", "report -o -": "<td>empty</td>", "inspect": "empty",
			} {
				got := invoke(t, stock, append(append(strings.Fields(command), "-"), given...)...)
				if !strings.Contains(got.stdout, want) || !strings.Contains(got.stdout, "full") {
					t.Errorf("%s %q: no %q in %.300s", command, given, want, got.stdout)
				}
				if command == "inspect" && c.solving {
					continue
				}
				told := strings.HasPrefix(got.stderr, "kronmask: ") && !strings.Contains(got.stderr, "warning")
				if got.status != exitUsage || !told || !strings.Contains(got.stderr, c.cause) || !strings.Contains(got.stderr, "bad") {
					t.Errorf("%s %q: status %d, message %q", command, given, got.status, got.stderr)
				}
			}
		}
	}
}

func TestEachBadPropertyIsTold(t *testing.T) {
	got := invoke(t, stock, "run", "-", "--property", "P=? [ F a ]", "--property", "", "--property", "P=? [ s<2 W s=0 ]")
	if got.status != exitUsage || got.stdout != "" || strings.Count(got.stderr, "kronmask: ") != 3 {
		t.Errorf("%+v", got)
	}
}

func TestANameThatIsUnknownGetsACure(t *testing.T) {
	const numbered, named = "-4 3 1\n2 -2 0\n0 6 -6\n", ",up,down\nup,0,1\ndown,2,0\n"
	for _, c := range []struct{ chain, property, want string }{
		{numbered, "P=? [ F s=3 ]", "in quotes is a label"},
		{named, "P=? [ F down ]", `in quotes, as in "down"`},
		{named, `P=? [ F "dwon" ]`, "did you mean down?"},
		{named, `label "out" = "down" & "upp"; P=? [ F "out" ]`, "did you mean up?"},
		{strings.Replace(stock, "dtmc", "ctmc", 1), `P=? [ F "s"=4 ]`, "without quotes"},
	} {
		if got := invoke(t, c.chain, "run", "-", "--rates", "--property", c.property); !strings.Contains(got.stderr, c.want) {
			t.Errorf("%s: message %q, want %q", c.property, got.stderr, c.want)
		}
	}
}

func TestAHorizonIsCalledUnusedOnlyIfNothingUsesIt(t *testing.T) {
	const chain = "0.5 0.5\n0.25 0.75\n"
	for args, unused := range map[string]bool{
		"run":                                     true,
		"run --property S=?[true]":                true,
		"run --visits -":                          false,
		"run --per-start -":                       false,
		"run --visits - --average one=1":          false,
		"run --visits - --property S=?[true]":     false,
		"report -o - --average one=1 --players 1": false,
	} {
		got := succeed(t, chain, append(strings.Fields(args), "-", "--horizon", "3")...)
		if strings.Contains(got.stderr, "--horizon") != unused {
			t.Errorf("%s: message %q", args, got.stderr)
		}
	}
}
