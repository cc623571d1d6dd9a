package checker

import (
	"bytes"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/kronmask/kronmask/internal/file/chainfile/input"
	"github.com/kronmask/kronmask/internal/file/chainfile/listing"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/text"
)

// rewardFile is half of a reward structure: that of the states or of the moves.
type rewardFile struct {
	path    string
	name    string
	onMoves bool
	states  int // as its header says, or −1
	blocks  []listing.Block
}

// readRewardFile reads a reward file of either checker. states is that of the
// .tra, if known.
func readRewardFile(lines *input.Lines, path string, states int) (*rewardFile, error) {
	f := &rewardFile{path: path, states: -1}
	preview, comments := lines.Preview(2, "#")
	isPRISM := lines.Ext == ".srew" || lines.Ext == ".trew"
	for _, comment := range comments {
		if name, ok := strings.CutPrefix(comment, "# Reward structure"); ok {
			f.name, isPRISM = strings.Trim(name, ` :"`), true
		}
	}
	var header []int
	if len(preview) > 0 {
		header = input.Counts(preview[0])
		isPRISM = isPRISM || len(header) == 2 && header[0] == states && states > 0 // no state has that number
	}
	if isPRISM && len(header) != 2 {
		return nil, fmt.Errorf("it does not start with the numbers of states and entries, as the rewards of a DTMC do")
	}
	if isPRISM || len(preview) > 0 && preview[0][0]-'0' > 9 { // Storm allows a word at the top
		if _, err := lines.NextData("#"); err != nil {
			return nil, err
		}
		preview = preview[1:]
	}
	f.onMoves = lines.Ext == ".trew" || strings.HasSuffix(Stem(path), ".trans") || slices.Contains(comments, "# Transition rewards")
	if len(preview) > 0 && lines.Ext != ".trew" && lines.Ext != ".srew" {
		f.onMoves = len(bytes.Fields(preview[0])) > 2 || bytes.Contains(preview[0], []byte(":"))
	}
	entries := input.Entries{Request: listing.Request{Signed: true}, Rows: listing.MaxStates, Comment: '#'}
	if f.onMoves {
		entries.Cols, entries.Actions = listing.MaxStates, true
	}
	var err error
	if f.blocks, err = entries.Read(lines); err != nil || !isPRISM {
		return f, err
	}
	f.states = header[0]
	return f, input.CheckCount((&listing.Listing{Blocks: f.blocks}).Len(), header[1])
}

// addRewards pairs the files into reward structures. Halves belong together if
// their files have one stem or, where the user listed them, if they have one name.
func (m *Model) addRewards(files []*rewardFile, stem string, given bool) error {
	type pair struct {
		stem   string
		halves map[bool]bool
	}
	var pairs []pair
	n := m.States.Len()
	for _, f := range files {
		if f.states >= 0 && f.states != n {
			if given {
				return fmt.Errorf("%s: it is for %d states, and the chain has %d", f.path, f.states, n)
			}
			m.Warn("%s is passed over: it is for %d states, and the chain has %d", text.Printable(f.path), f.states, n)
			continue
		}
		own := rewardStem(f.path)
		if base := filepath.Base(own); f.states < 0 && strings.HasPrefix(base, filepath.Base(stem)+".") {
			f.name = base[len(filepath.Base(stem))+1:]
		} else if f.states < 0 && base != filepath.Base(stem) {
			f.name = strings.TrimPrefix(filepath.Ext(base), ".")
		}
		k := slices.IndexFunc(pairs, func(p pair) bool { return p.stem == own && !p.halves[f.onMoves] })
		for other := 0; k < 0 && given && other < len(pairs); other++ {
			hasOwnPartner := slices.ContainsFunc(files, func(g *rewardFile) bool { return g != f && rewardStem(g.path) == own })
			if m.Rewards[other].Name == f.name && !pairs[other].halves[f.onMoves] && !hasOwnPartner {
				k = other
			}
		}
		if k < 0 {
			k, pairs, m.Rewards = len(pairs), append(pairs, pair{own, map[bool]bool{}}), append(m.Rewards, Reward{Name: f.name})
		}
		pairs[k].halves[f.onMoves] = true
		if err := m.Rewards[k].add(f, n); err != nil {
			return fmt.Errorf("%s: %w", f.path, err)
		}
	}
	return nil
}

func (m *Model) finishRewards() error {
	if slices.ContainsFunc(m.Rewards, func(r Reward) bool { return r.Moves != nil }) {
		m.HasZeros = slices.ContainsFunc(m.Blocks, func(b listing.Block) bool { return slices.Contains(b.Value, 0) })
	}
	return m.nameRewards()
}

// nameRewards calls a reward that is unnamed among several by its position from 1.
func (m *Model) nameRewards() error {
	names := make([]string, len(m.Rewards))
	for k := range m.Rewards {
		if len(m.Rewards) > 1 && m.Rewards[k].Name == "" {
			m.Rewards[k].Name = strconv.Itoa(k + 1)
		}
		names[k] = m.Rewards[k].Name
	}
	if name, twice := listing.Repeated(names); twice {
		return fmt.Errorf("two rewards are called %s: choose the files with ChainOptions.Rewards", text.Quote(name))
	}
	return nil
}

func (r *Reward) add(f *rewardFile, states int) error {
	if r.Name != "" && f.name != "" && r.Name != f.name {
		return fmt.Errorf("it is the reward %s, but the other half is %s", text.Quote(f.name), text.Quote(r.Name))
	} else if f.name != "" {
		r.Name = f.name
	}
	for _, b := range f.blocks {
		if state := int(max(slices.Max(b.From), slices.Max(b.To))); state >= states {
			return noSuchState(state, states)
		}
	}
	if f.onMoves {
		r.Moves, r.MoveFile = f.blocks, f.path
		return nil
	}
	earns := compact.NewSet(states)
	for _, b := range f.blocks {
		for k, state := range b.From {
			if earns.Has(int(state)) {
				return fmt.Errorf("state %d is listed twice", state)
			}
			if b.Value[k] != 0 {
				earns.Add(int(state))
			}
		}
	}
	r.States = f.blocks
	return nil
}
