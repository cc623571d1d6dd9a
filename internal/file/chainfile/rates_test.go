package chainfile

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// listRates describes the rates of a chain by the positions of its states.
func listRates(d *Data) string {
	var moves []string
	for j := range d.Chain.Len() {
		to, rates := d.Chain.Rates().Column(j)
		for k, i := range to {
			moves = append(moves, fmt.Sprintf("%d>%d:%g", j, i, rates[k]))
		}
	}
	return strings.Join(moves, " ")
}

const (
	threeRates = "0>1:2 0>2:0.5 1>0:3 2>2:0"
	ratesDRN   = "@type: CTMC\n@parameters\n\n@reward_models\ncost\n@nr_states\n3\n@model\nstate 0 !2.5 [7] init\n\taction 0 [4]\n\t\t1 : 2\n\t\t2 : 0.5\n" +
		"state 1 !3 [0]\n\taction 0 [0]\n\t\t0 : 3\nstate 2 !0 [0]\n\taction 0 [0]\n\t\t2 : 0\n"
)

func TestRatesInEveryLayout(t *testing.T) {
	for content, flag := range map[string]bool{
		",a,b,c\na,-2.5,2,0.5\nb,3,-3,0\nc,0,0,0\n":                                            true,
		",a,b,c\na,,2,0.5\nb,3,,0\nc,0,0,\n":                                                   true,
		"-2.5 3 0\n2 -3 0\n0.5 0 0\n":                                                          true,
		"[[-2.5, 2, 0.5], [3, -3, 0], [0, 0, 0]]":                                              true,
		"from,to,cost,rate\na,b,9,2\na,c,9,0.5\na,a,0,-2.5\nb,a,9,3\n":                         true,
		"a,b,2\na,c,0.5\nb,a,3\n":                                                              true,
		"%%MatrixMarket matrix coordinate real general\n3 3 4\n1 1 -2.5\n1 2 2\n1 3 .5\n2 1 3": true,
		"3 3\n0 1 2\n0 2 0.5\n1 0 3\n":                                                         true,
		"# Transitions (CTMC)\n3 3\n0 1 2\n0 2 0.5\n1 0 3\n":                                   false,
		"ctmc\n0 1 2\n0 2 0.5\n1 0 3\n":                                                        false,
		ratesDRN:                                                                               false,
	} {
		if d := mustRead(t, content, Options{Rates: flag}); listRates(d) != threeRates || !d.Chain.Continuous() || d.Warnings != nil {
			t.Errorf("read %s with warnings %q from\n%s", listRates(d), d.Warnings, content)
		}
	}
	if r := rewardsOf(mustRead(t, ratesDRN, Options{}))[0]; !slices.Equal(r.state, []float64{7, 0, 0}) || !slices.Equal(r.move, []float64{4, 4, 0, 0}) {
		t.Errorf("rewards %+v", r)
	}
}

func TestBadRatesAreRefused(t *testing.T) {
	for content, want := range map[string]string{
		",a,b\na,-1,2\nb,2,-2.5\n":           `state "a"|diagonal is -1`,
		",a,b\na,1,-1\nb,2,-2\n":             "line 2|a rate cannot be",
		"from,to,rate\na,b,-1\n":             "line 2|a rate cannot be",
		"from,to,rate\na,b,\nb,a,1\n":        "line 2|rate is missing",
		"from,to,rate\na,b,1e-200\n":         `"a" to "b"|unit of time`,
		"# Transitions (DTMC)\n2 1\n0 1 1\n": "DTMC|ChainOptions.Rates",
	} {
		_, err := readString(t, content, Options{Rates: true})
		checkRefusal(t, err, want)
	}
	_, err := readString(t, ",a,b\na,-1,1\nb,2,-2\n", Options{})
	checkRefusal(t, err, "ChainOptions.Rates")
	_, err = readString(t, "a,b,2\n", Options{Rates: true, Normalize: true})
	checkRefusal(t, err, "ChainOptions.Normalize")
	checkWarning(t, mustRead(t, ",a,b\na,0.5,0.5\nb,1,0\n", Options{Rates: true}).Warnings, "loop")
}

func TestRatesSurviveConversion(t *testing.T) {
	for _, format := range Formats {
		path := filepath.Join(t.TempDir(), "chain."+format)
		if _, err := WriteFile(t.Context(), path, "", mustRead(t, ratesDRN, Options{})); err != nil {
			t.Fatal(err)
		}
		if d, err := Read(t.Context(), path, Options{Rates: format != "tra"}); err != nil || listRates(d) != threeRates {
			t.Errorf("%s: %v", format, err)
		}
	}
}
