package chainfile

import (
	"fmt"
	"strings"
	"testing"
)

const combined = `# Transitions (DTMC)
3 4
0 0 0.5
0 1 0.5 go
1 2 1
2 2 1

# States
(s,done)
0:(0,false)
1:(5,false)
2:(7,true)

# Labels
0="init" 1="deadlock" 2="goal"
1: 0
2: 2

# Reward structure "r"
# State rewards
3 1
0 2

# Reward structure "r"
# Transition rewards
3 0

# Reward structure
# State rewards
3 0

# Reward structure
# Transition rewards
3 1
1 2 4

# Reward structure
# State rewards
3 1
1 9
`

func TestCombinedFileOfPRISM(t *testing.T) {
	// The comments push the later sections beyond what is read ahead.
	long := swap(combined, "1 2 1\n", "1 2 1\n"+strings.Repeat("# States follow\n", 30_000))
	for _, content := range []string{combined, gzipped(combined), long, strings.ReplaceAll(long, "\n", "\r\n"), strings.ReplaceAll(combined, "\n\n", "\n")} {
		d, err := readString(t, content, Options{})
		checkMoves(t, d, err, "0>0:0.5 0>1:0.5 1>2:1 2>2:1")
		const want = "[1] [s[0 5 7] done[0 0 1] init[0 1 0] deadlock[0 0 0] goal[0 0 1]] [{r [2 0 0] []} {2 [] [0 0 4 0]} {3 [0 9 0] []}]"
		var attributes []string
		for _, a := range d.Attributes {
			attributes = append(attributes, fmt.Sprint(a.Name, attribute(d, a.Name)))
		}
		if got := fmt.Sprint(d.Initial, attributes, rewardsOf(d)); got != want {
			t.Errorf("read %s\nwant %s", got, want)
		}
	}
}

func TestFilesBesideACombinedOneCountOnlyIfNamed(t *testing.T) {
	path := files{"m.pexp": combined, "m.srew": "3 1\n2 1\n"}.write(t, "m.pexp")
	for rewards, given := range map[int][]string{3: nil, 1: {swap(path, ".pexp", ".srew")}} {
		if d, err := Read(t.Context(), path, Options{Rewards: given}); err != nil || len(d.Rewards) != rewards {
			t.Errorf("with %q: %+v, %v", given, d, err)
		}
	}
}

func TestFaultsOfACombinedFile(t *testing.T) {
	for _, c := range [][3]string{
		{"1:(5,false)", "1:(5)", "line 11"},
		{"3 1\n1 9\n", "3 2\n1 9\n", "section from line 37|cut short"},
		{"3 1\n0 2", "4 1\n0 2", "for 4 states"},
		{"DTMC", "MDP", "MDP"},
		{"2 2 1\n", "", "cut short"},
	} {
		_, err := readString(t, swap(combined, c[0], c[1]), Options{})
		checkRefusal(t, err, c[2])
	}
}

func FuzzCombined(f *testing.F) { fuzzFiles(f, combined) }

func TestUnnamedRewardsKeepTheirPlaceInDRN(t *testing.T) {
	read := func(names string) (*Data, error) {
		return readString(t, "@type: DTMC\n@reward_models\n"+names+"\n@nr_states\n1\n@model\nstate 0 [1, 2, 3]\naction 0\n0 : 1\n", Options{})
	}
	for names, want := range map[string]string{
		" a b ": "1 a b", "a  b ": "a 2 b", "a  b\r": "a 2 b", "a b  ": "a b rew2", "  a": "1 2 a", "  a  b   c": "a b c",
	} {
		d, err := read(names)
		if err != nil {
			t.Fatal(err)
		}
		if got := d.Rewards[0].Name + " " + d.Rewards[1].Name + " " + d.Rewards[2].Name; got != want || len(d.Warnings) > 0 {
			t.Errorf("%q names the rewards %s, want %s; warnings %q", names, got, want, d.Warnings)
		}
	}
	_, err := read("    a b")
	checkRefusal(t, err, "which of the 3 rewards")
	if d, err := read("a b"); err != nil || len(d.Warnings) != 1 {
		t.Errorf("a trimmed line gives %+v, %v", d, err)
	}
}
