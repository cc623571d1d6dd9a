package report

import "testing"

func TestAShortenedTextKeepsItsNumbersWhole(t *testing.T) {
	const name = "(x=12,y=3456)"
	cut := map[int]string{13: name, 12: "(x=12,y=3456…", 10: "(x=12,y=…", 5: "(x=12…", 4: "(x=…"}
	for most, want := range cut {
		if got := shorten([]rune(name), most); got != want {
			t.Errorf("to %d letters: %q, want %q", most, got, want)
		}
	}
}
