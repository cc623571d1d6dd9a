package checker

import (
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/kronmask/kronmask/internal/file/chainfile/listing"
	"github.com/kronmask/kronmask/internal/file/output"
	"github.com/kronmask/kronmask/internal/file/plain"
	"github.com/kronmask/kronmask/internal/num/column"
	"github.com/kronmask/kronmask/sparse"
)

// WriteTransitions writes PRISM's .tra.
func WriteTransitions(w io.Writer, c *sparse.Chain) error {
	comment, moves := "# Transitions (DTMC)\n", c.Rates()
	if c.Continuous() {
		comment = "# Transitions (CTMC)\n"
	}
	return writeMoves(w, comment, moves, moves.Prob, func(_, k int) bool { return moves.Prob[k] > 0 })
}

// WriteMoveRewards writes PRISM's .trew. Zeros are left out, except on a pair of
// states that is joined more than once, where the order tells which move is meant.
func WriteMoveRewards(w io.Writer, name string, moves sparse.Columns, rewards []float64) error {
	return writeMoves(w, rewardComment(name, "Transition"), moves, rewards, func(j, k int) bool {
		repeats := func(other int) bool {
			return moves.Start[j] <= other && other < moves.Start[j+1] && moves.To[other] == moves.To[k]
		}
		return rewards != nil && (rewards[k] != 0 || repeats(k-1) || repeats(k+1))
	})
}

func writeMoves(w io.Writer, comment string, moves sparse.Columns, values []float64, listed func(j, k int) bool) error {
	n, count := len(moves.Start)-1, 0
	for j := range n {
		for k := moves.Start[j]; k < moves.Start[j+1]; k++ {
			if listed(j, k) {
				count++
			}
		}
	}
	return output.WriteLines(w, fmt.Sprintf("%s%d %d\n", comment, n, count), n, func(line []byte, j int) []byte {
		for k := moves.Start[j]; k < moves.Start[j+1]; k++ {
			if listed(j, k) {
				line = appendIndex(appendIndex(line, j, ' '), moves.To[k], ' ')
				line = append(plain.AppendNumber(line, values[k]), '\n')
			}
		}
		return line
	})
}

func appendIndex(line []byte, i int, then byte) []byte {
	return append(strconv.AppendInt(line, int64(i), 10), then)
}

func rewardComment(name, kind string) string {
	if name != "" {
		name = ` "` + Identifier(name) + `"`
	}
	return "# Reward structure" + name + "\n# " + kind + " rewards\n"
}

// WriteStateRewards writes PRISM's .srew for n states.
func WriteStateRewards(w io.Writer, name string, n int, rewards []float64) error {
	count := 0
	for _, x := range rewards {
		if x != 0 {
			count++
		}
	}
	return output.WriteLines(w, fmt.Sprintf("%s%d %d\n", rewardComment(name, "State"), n, count), len(rewards), func(line []byte, j int) []byte {
		if rewards[j] == 0 {
			return line
		}
		return append(plain.AppendNumber(appendIndex(line, j, ' '), rewards[j]), '\n')
	})
}

// WriteLabels writes PRISM's .lab for n states. The label init marks the initial states, which ascend.
func WriteLabels(w io.Writer, n int, initial []int, labels []listing.Column) error {
	isInitial := func(j int) float64 {
		if _, is := slices.BinarySearch(initial, j); is {
			return 1
		}
		return 0
	}
	declared := []string{`0="init"`, `1="deadlock"`}
	cursors := []column.Cursor{isInitial, column.Zeros.Cursor()}
	for _, label := range labels {
		at := label.Numbers().Kept(n).Cursor()
		if label.Name == "deadlock" {
			cursors[1] = at
		} else if label.Name != initLabel {
			declared = append(declared, fmt.Sprintf(`%d="%s"`, len(cursors), Identifier(label.Name)))
			cursors = append(cursors, at)
		}
	}
	return output.WriteLines(w, "# Labels\n"+strings.Join(declared, " ")+"\n", n, func(line []byte, j int) []byte {
		before := len(line)
		for k, at := range cursors {
			if at(j) == 0 {
				continue
			}
			if len(line) == before {
				line = appendIndex(line, j, ':')
			}
			line = strconv.AppendInt(append(line, ' '), int64(k), 10)
		}
		if len(line) == before {
			return line
		}
		return append(line, '\n')
	})
}

// WriteVariables writes PRISM's .sta for n states and one or more variables.
func WriteVariables(w io.Writer, n int, variables []listing.Column) error {
	names, cursors := make([]string, len(variables)), make([]column.Cursor, len(variables))
	for k, v := range variables {
		names[k], cursors[k] = Identifier(v.Name), v.Numbers().Cursor()
	}
	return output.WriteLines(w, "# States\n("+strings.Join(names, ",")+")\n", n, func(line []byte, j int) []byte {
		line = append(appendIndex(line, j, ':'), '(')
		for _, at := range cursors {
			line = append(plain.AppendNumber(line, at(j)), ',')
		}
		return append(line[:len(line)-1], ")\n"...)
	})
}

// Identifier returns a name as PRISM's files can hold it.
func Identifier(name string) string {
	return strings.Map(func(r rune) rune {
		if r <= ' ' || strings.ContainsRune(`"(),:`, r) {
			return '_'
		}
		return r
	}, name)
}
