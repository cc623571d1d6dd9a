package checker

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/kronmask/kronmask/internal/file/chainfile/listing"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/filetest"
)

const coin = "0→0:0.25 0→1:0.75 1→1:1"

func entries(m *Model, err error) string {
	if err != nil {
		return err.Error()
	}
	return filetest.Entries(m.Listing, nil)
}

func TestTransitionsOfEitherChecker(t *testing.T) {
	for _, tc := range [][2]string{
		{"2 3\n0 0 0.25\n0 1 0.75\n1 1 1\n", coin},
		{"2 3\n0 0 0.25 toss\n0 1 0.75 toss\n1 1 1\n", coin},
		{"2 3\n0 0.25:0 0.75:1\n1 1:1\n", coin},
		{"dtmc\n0 0 0.25\n0 1 0.75\n1 1 1\n", coin},
		{"2 3\n0 0 0.25\n0 1 0.75\n", "cut short"},
		{"2 2 2\n0 0 1 1\n1 0 1 1\n", "MDP"},
		{"# Transitions (CTMC)\n2 1\n0 1 3\n", "0→1:3"},
	} {
		lines := filetest.Lines(t, "m.tra", tc[0])
		known := IsTransitions(lines)
		if got := entries(ReadTransitions(lines, filepath.Join(t.TempDir(), "m.tra"), Companions{}, listing.Request{})); !known || !strings.Contains(got, tc[1]) {
			t.Errorf("%q: recognised %v, and read as %s; want %s", tc[0], known, got, tc[1])
		}
	}
}

func TestDRNAddsTheRewardsOfAStateAndItsAction(t *testing.T) {
	lines := filetest.Lines(t, "m.drn", `@type: DTMC
@parameters

@reward_models
cost
@nr_states
2
@nr_choices
2
@model
state 0 [2]
	action 0 [3]
		0 : 0.25
		1 : 0.75
state 1 [0] init
	action 0 [0]
		1 : 1
`)
	known := IsDRN(lines)
	m, err := ReadDRN(lines, listing.Request{})
	if got := entries(m, err); !known || got != coin {
		t.Fatalf("recognised %v, and read as %s", known, got)
	}
	if len(m.Rewards) != 1 || !slices.Equal(byState(m.Rewards[0]), []float64{5, 0}) || !slices.Equal(m.Initial, []int{1}) {
		t.Errorf("rewards %+v and initial states %v", m.Rewards, m.Initial)
	}
}

func TestWrittenCompanionsAreFoundAndReadBack(t *testing.T) {
	var tra, lab, srew strings.Builder
	stem := filepath.Join(t.TempDir(), "m")
	err := errors.Join(
		WriteTransitions(&tra, chaintest.Walk(1, 3, 1)),
		WriteLabels(&lab, 2, []int{1}, []listing.Column{{Name: "tossing", Values: []float64{1, 0}}}),
		WriteStateRewards(&srew, "cost", 2, []float64{0, -1.5}),
		os.WriteFile(stem+".lab", []byte(lab.String()), 0o600),
		os.WriteFile(stem+".srew", []byte(srew.String()), 0o600),
	)
	if err != nil {
		t.Fatal(err)
	}
	m, err := ReadTransitions(filetest.Lines(t, "m.tra", tra.String()), stem+".tra", Companions{}, listing.Request{})
	if got := entries(m, err); got != coin {
		t.Fatalf("got %s", got)
	}
	labelled := slices.ContainsFunc(m.Attributes, func(c listing.Column) bool {
		return c.Name == "tossing" && slices.Equal(c.Numbers().All(2), []float64{1, 0})
	})
	if !labelled || !slices.Equal(m.Initial, []int{1}) || len(m.Rewards) != 1 || m.Rewards[0].Name != "cost" || !slices.Equal(byState(m.Rewards[0]), []float64{0, -1.5}) {
		t.Errorf("labels %+v, initial states %v and rewards %+v", m.Attributes, m.Initial, m.Rewards)
	}
}

// byState returns the rewards of two states.
func byState(r Reward) []float64 {
	values := make([]float64, 2)
	for _, b := range r.States {
		for k, state := range b.From {
			values[state] += b.Value[k]
		}
	}
	return values
}
