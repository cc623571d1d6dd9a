package main

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func TestABoundMustHoldTheExactValue(t *testing.T) {
	nan, inf := math.NaN(), math.Inf(1)
	c := specimen{exact: map[string]answer{"back": {Value: 3}}}
	for _, tc := range []struct {
		got  answer
		want bool
	}{
		{answer{Value: 3.5, Bound: 0.5}, true},
		{answer{Value: math.Nextafter(3, 4)}, true},
		{answer{Value: 3 + 1e-12, Bound: 1e-13}, false},
		{answer{Value: nan, Bound: 1}, false},
		{answer{Value: 3, Bound: nan}, false},
		{answer{Value: 3, Bound: inf}, false},
		{answer{}, false},
	} {
		b := bench{quick: true}
		b.verify(c, result{answers: map[string]answer{"back": tc.got}}, "back", 1e-10)
		if (b.err == nil) != tc.want {
			t.Errorf("%v ± %v: got %v, want success to be %v", tc.got.Value, tc.got.Bound, b.err, tc.want)
		}
	}
}

// TestStandIn is the rival of TestOnlyARightAnswerInTimeCounts.
func TestStandIn(t *testing.T) {
	printed, asked := os.LookupEnv("STAND_IN_PRINTS")
	if !asked {
		t.Skip("it is run by another test")
	}
	fmt.Println(printed)
	_ = os.Stdout.Close() // so that the verdict of the test is no part of the answer
}

func TestOnlyARightAnswerInTimeCounts(t *testing.T) {
	printing := func(label, lines string) entrant {
		e := entrant{label: label, command: []string{os.Args[0], "-test.run=^TestStandIn$"}}
		return e.with("STAND_IN_PRINTS", lines)
	}
	useless := []entrant{
		printing("wrong", "1\nanswer 4"),
		printing("not a number", "1\nanswer NaN"),
		printing("late", "4000\nanswer 3"),
		printing("garbled", "no luck"),
		{label: "broken", command: []string{filepath.Join(t.TempDir(), "absent")}},
	}
	exact := result{answers: map[string]answer{"answer": {Value: 3}}}
	b := bench{ctx: t.Context()}
	none := b.fastestRight("rival", useless, exact, time.Hour)
	if b.err != nil || none.label != "rival" || !math.IsInf(none.seconds, 1) {
		t.Errorf("%s took %v s (%v), want no answer", none.label, none.seconds, b.err)
	}
	right := b.fastestRight("rival", append(useless, printing("right", "2\nanswer 3")), exact, time.Hour)
	if b.err != nil || right.label != "right" || right.seconds != 2 {
		t.Errorf("%s took %v s (%v), want the right one in 2 s", right.label, right.seconds, b.err)
	}
}

func TestFamiliesJoinThePublishedPage(t *testing.T) {
	folder := t.TempDir()
	published, err := os.ReadFile(filepath.Join("..", "docs", "performance.json"))
	if err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(filepath.Join(folder, "performance.json"), published, 0o644); err != nil {
		t.Fatal(err)
	}
	rows := []row{
		{Task: "lost", Ours: usage{Seconds: 4}, Rival: "hypre, hmis", Theirs: usage{Seconds: 2}},
		{Task: "unanswered", Ours: usage{Seconds: 4}, Rival: "hypre"},
		{Task: "lacking", Ours: usage{Seconds: 4}, Rival: "hypre", Skipped: "no hypre"},
		{Task: "tenfold"},
	}
	for i := range rows {
		rows[i].Table = familiesTable
		rows[i].Share = usage{1, 100e6}
		rows[i].Return = usage{3, 200e6}
	}
	if err := save(folder, "a machine", map[string]figures{"families": {"2026-01-02", rows}}); err != nil {
		t.Fatal(err)
	}
	text, err := os.ReadFile(filepath.Join(folder, "performance.md"))
	if err != nil {
		t.Fatal(err)
	}
	for part, want := range map[string]bool{
		"| lost | 1 s | 3 s | 200 MB | 4 s | hmis, 2 s | 0.5× |":         true,
		"| unanswered | 1 s | 3 s | 200 MB | 4 s | no answer | – |":      true,
		"| lacking | 1 s | 3 s | 200 MB | 4 s | skipped: no hypre | – |": true,
		"| tenfold | 1 s | 3 s | 200 MB | – | – | – |":                   true,
		"hypre on lost (2×)":  true,
		"hypre on unanswered": false,
		"| kanban 5 |":        true,
	} {
		if strings.Contains(string(text), part) != want {
			t.Errorf("want the presence of %q to be %v in\n%s", part, want, text)
		}
	}
}
