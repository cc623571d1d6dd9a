package text

import (
	"iter"
	"slices"
	"strings"
)

// longest is the length, in runes, at which words are cut before they are
// compared, so that the cost of a comparison is bounded.
const longest = 40

// Nearest returns the first of the choices that the fewest edits turn into
// word, whatever the case, and whether it is close enough to be a likely typo.
func Nearest(word string, choices iter.Seq[string]) (nearest string, likely bool) {
	typed := fold(word)
	least := 2 * longest
	for choice := range choices {
		if d := distance(typed, fold(choice)); d < least {
			nearest, least = choice, d
		}
	}
	return nearest, least <= (len(typed)+1)/3
}

// Suggest returns advice for someone who typed word in place of one of the
// choices: the likely one if there is one, else a list of them. An empty one cannot be typed.
func Suggest(word string, choices []string) string {
	choices = slices.DeleteFunc(slices.Clone(choices), func(choice string) bool { return choice == "" })
	if len(choices) == 0 {
		return "there is none with a name"
	}
	if nearest, likely := Nearest(word, slices.Values(choices)); likely {
		return "did you mean " + nearest + "?"
	}
	const listed = 20
	if len(choices) > listed {
		return "choose from " + strings.Join(choices[:listed], ", ") + ", …"
	}
	return "choose from " + strings.Join(choices, ", ")
}

func fold(word string) []rune {
	runes := []rune(strings.ToLower(word[:min(len(word), 4*longest)]))
	return runes[:min(len(runes), longest)]
}

// distance counts the insertions, deletions, replacements and swaps of
// neighbors that turn a into b.
func distance(a, b []rune) int {
	var d [longest + 1][longest + 1]uint8
	for i := range len(a) + 1 {
		for j := range len(b) + 1 {
			if i == 0 || j == 0 {
				d[i][j] = uint8(i + j)
				continue
			}
			replace := d[i-1][j-1]
			if a[i-1] != b[j-1] {
				replace++
			}
			d[i][j] = min(replace, d[i-1][j]+1, d[i][j-1]+1)
			if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
				d[i][j] = min(d[i][j], d[i-2][j-2]+1)
			}
		}
	}
	return int(d[len(a)][len(b)])
}
