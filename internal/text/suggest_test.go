package text

import "testing"

func TestSuggest(t *testing.T) {
	choices := []string{"from", "to", "prob", "reward"}
	for word, want := range map[string]string{
		"form":    "did you mean from?",
		"TO":      "did you mean to?",
		"rewards": "did you mean reward?",
		"x":       "choose from from, to, prob, reward",
	} {
		if got := Suggest(word, choices); got != want {
			t.Errorf("Suggest(%q) = %q, want %q", word, got, want)
		}
	}
	for _, none := range [][]string{nil, {""}} {
		if got := Suggest("x", none); got != "there is none with a name" {
			t.Errorf("Suggest among %q = %q", none, got)
		}
	}
}
