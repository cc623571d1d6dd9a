// Package checker reads and writes the explicit models of the model checkers
// PRISM and Storm.
package checker

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/kronmask/kronmask/internal/file/chainfile/input"
	"github.com/kronmask/kronmask/internal/file/chainfile/listing"
	"github.com/kronmask/kronmask/internal/text"
)

// maxFinalDeadEnds is the number of last states that a Storm file may leave
// without lines, as people do by hand. The checkers themselves write every loop.
const maxFinalDeadEnds = 4

// Model is a listing with reward structures.
type Model struct {
	*listing.Listing
	Rewards []Reward

	// HasZeros reports whether moves of probability 0 were listed, so that a
	// reward may be given for a move that the chain does not have.
	HasZeros bool
}

// Reward is a reward structure as its files list it.
type Reward struct {
	Name     string
	States   []listing.Block // by From; those of one state add up
	Moves    []listing.Block
	MoveFile string
}

var otherKinds = map[string]string{
	"MDP":   "a Markov decision process (MDP)",
	"IMDP":  "an interval Markov decision process (interval MDP)",
	"POMDP": "a partially observable Markov decision process (POMDP)",
	"MA":    "a Markov automaton (MA)",
	"LTS":   "a labelled transition system (LTS)",
	"SMG":   "a stochastic game (SMG)",
}

// checkKind refuses all kinds of model but a DTMC and a CTMC.
func checkKind(kind string) error {
	switch name, known := otherKinds[strings.ToUpper(kind)]; {
	case isChain(kind):
		return nil
	case strings.EqualFold(kind, "IDTMC"):
		return input.ErrInterval
	case !known:
		name = "a model of the type " + text.Quote(kind)
		fallthrough
	default:
		return fmt.Errorf("this is %s: only a Markov chain (DTMC or CTMC) can be read", name)
	}
}

func isChain(kind string) bool {
	return strings.EqualFold(kind, "DTMC") || strings.EqualFold(kind, "CTMC")
}

// declare tells a listing the kind of chain that its file names, if any.
func declare(l *listing.Listing, kind string, request listing.Request) error {
	if l.Continuous = strings.EqualFold(kind, "CTMC"); request.Rates && kind != "" && !l.Continuous {
		return errors.New("the file says that it is a DTMC, which has no rates: leave out ChainOptions.Rates")
	}
	if kind == "" {
		l.SumsHint = "if they are the rates of a continuous-time Markov chain (CTMC), use ChainOptions.Rates"
	}
	return nil
}

// declaredKind returns the kind in PRISM's comment "# Transitions (DTMC)", or "".
func declaredKind(comments []string) string {
	for _, comment := range comments {
		if kind, ok := strings.CutPrefix(comment, "# Transitions ("); ok && strings.HasSuffix(kind, ")") && strings.ToUpper(kind) == kind {
			return strings.TrimSuffix(kind, ")")
		}
	}
	return ""
}

// IsTransitions recognises a .tra file of either checker, and a .pexp file of PRISM.
func IsTransitions(l *input.Lines) bool {
	lines, comments := l.Preview(2, "#")
	if declaredKind(comments) != "" || len(lines) == 0 {
		return declaredKind(comments) != ""
	}
	header, kind := input.Counts(lines[0]), strings.ToUpper(string(lines[0]))
	isStorm := isChain(kind) || otherKinds[kind] != ""
	if named := l.Ext == ".tra" || l.Ext == combinedExt; named || len(lines) < 2 {
		return named && (isStorm || len(header) >= 2)
	}
	fields := bytes.Fields(lines[1])
	if len(header) == 2 && len(fields) >= 2 && bytes.Contains(fields[1], []byte(":")) {
		return true
	}
	if len(fields) < 3 {
		return false
	}
	move := input.Counts(bytes.Join(fields[:2], []byte(" ")))
	switch {
	case move == nil:
		return false
	case len(header) == 2:
		return slices.Max(move) < header[0]
	case len(header) == 3: // of an MDP, unless it numbers three columns
		return len(fields) > 3 && move[0] == 0 && move[1] == 0 && header[0] > 1 && input.Counts(fields[2]) != nil
	}
	return isStorm
}

// readTransitions reads the lines of a .tra file, after its header.
type readTransitions func() (*Model, error)

// openTransitions reads the header of a .tra file. states is 0 if that does not tell.
func openTransitions(lines *input.Lines, request listing.Request) (rest readTransitions, states int, err error) {
	_, comments := lines.Preview(1, "#")
	kind := declaredKind(comments)
	if kind != "" {
		if err := checkKind(kind); err != nil {
			return nil, 0, err
		}
	}
	line, err := lines.NextData("#")
	if errors.Is(err, io.EOF) {
		return nil, 0, fmt.Errorf("%w: it has only comments", input.ErrTruncated)
	} else if err != nil {
		return nil, 0, err
	}
	switch header := input.Counts(line); {
	case len(header) == 2 && header[0] > listing.MaxStates:
		return nil, 0, lines.Errorf("%d states are over the limit of %d", header[0], listing.MaxStates)
	case len(header) == 2:
		return func() (*Model, error) { return readPRISM(lines, header[0], header[1], kind, request) }, header[0], nil
	case len(header) == 3:
		return nil, 0, checkKind("MDP")
	case len(header) == 4:
		return nil, 0, checkKind("POMDP")
	case len(bytes.Fields(line)) > 1 || len(header) > 0:
		return nil, 0, lines.Errorf("%s is neither the numbers of states and transitions nor the word dtmc or ctmc", text.Quote(string(line)))
	}
	kind = string(line)
	return func() (*Model, error) { return readStorm(lines, kind, request) }, 0, checkKind(kind)
}

func readPRISM(lines *input.Lines, states, transitions int, kind string, request listing.Request) (*Model, error) {
	l := &listing.Listing{Kind: listing.Checker}
	if err := declare(l, kind, request); err != nil {
		return nil, err
	}
	request.Rates = request.Rates || l.Continuous
	// Lines from "-" name initial states.
	for head, _ := lines.Head(); bytes.HasPrefix(head, []byte("- ")); head, _ = lines.Head() {
		line, _ := lines.Next() // it is in the head
		fields := strings.Fields(string(line) + " ?")
		state, err := input.Index(fields[1], 0, states)
		if err != nil {
			return nil, lines.Errorf("%w", err)
		}
		l.Initial = append(l.Initial, state)
	}
	var err error
	if l.Blocks, err = (input.Entries{Request: request, Rows: states, Cols: max(states, 1), Actions: true, Comment: '#'}).Read(lines); err != nil {
		return nil, err
	}
	if err := input.CheckCount(l.Len(), transitions); err != nil && l.Len()+len(l.Initial) != transitions {
		return nil, err
	}
	slices.Sort(l.Initial)
	l.Initial = slices.Compact(l.Initial)
	return &Model{Listing: l}, l.SetShape(states, states, 0)
}

func readStorm(lines *input.Lines, kind string, request listing.Request) (*Model, error) {
	l := &listing.Listing{Kind: listing.Checker}
	err := declare(l, kind, request)
	if request.Rates = l.Continuous; err != nil {
		return nil, err
	}
	if l.Blocks, err = (input.Entries{Request: request, Rows: listing.MaxStates, Cols: listing.MaxStates, Comment: '#'}).Read(lines); err != nil {
		return nil, err
	}
	sources, targets := 0, 0
	for _, b := range l.Blocks {
		sources, targets = max(sources, int(slices.Max(b.From))+1), max(targets, int(slices.Max(b.To))+1)
	}
	// The file has no count and its sources ascend, so a truncated one shows as
	// targets beyond the last source.
	if sources == 0 || targets > sources+maxFinalDeadEnds || targets > sources && lines.Unterminated() {
		return nil, fmt.Errorf("%w: no state from %d on has a line; if those absorb, give the last of them its loop", input.ErrTruncated, sources)
	}
	n := max(sources, targets)
	return &Model{Listing: l}, l.SetShape(n, n, 0)
}
