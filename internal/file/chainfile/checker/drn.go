package checker

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/kronmask/kronmask/internal/file/chainfile/input"
	"github.com/kronmask/kronmask/internal/file/chainfile/listing"
	"github.com/kronmask/kronmask/internal/text"
)

// IsDRN recognises Storm's direct encoding.
func IsDRN(l *input.Lines) bool {
	lines, _ := l.Preview(1, "/")
	return len(lines) == 1 && bytes.HasPrefix(lines[0], []byte("@type"))
}

// drn is a .drn file being read.
type drn struct {
	Model
	lines        *input.Lines
	request      listing.Request
	out          input.Collector
	earned       []float64 // by reward: on each move of this state of a CTMC
	labels       labels
	placeholders map[string]float64
	rewardNames  string // the line, with its blanks

	states, choices int // as announced; choices may be −1
	state           int // the one being read
	actions         int // so far
	hasAction       bool
	hasMove         bool
}

// ReadDRN reads a chain in Storm's direct encoding. In a DTMC, the reward of a state's one
// action is added to that of the state. In a CTMC it is earned on each move.
func ReadDRN(lines *input.Lines, request listing.Request) (*Model, error) {
	l := &listing.Listing{Kind: listing.Checker}
	d := &drn{
		Model: Model{Listing: l}, lines: lines, request: request, out: input.Collector{Source: lines.Source, Listing: l},
		placeholders: map[string]float64{}, states: -1, choices: -1, state: -1,
	}
	read := d.header
	for {
		line, err := lines.NextData("//")
		if errors.Is(err, io.EOF) {
			return &d.Model, d.finish()
		} else if err != nil {
			return nil, err
		}
		if string(line) == "@model" && d.states >= 0 {
			read = d.body
		} else if err := read(line); err != nil {
			return nil, lines.Errorf("%w", err)
		}
	}
}

func (d *drn) header(line []byte) (err error) {
	key, value, _ := strings.Cut(string(line), ":")
	key, value = strings.TrimSpace(key), strings.TrimSpace(value)
	switch key {
	case "@type":
		return cmp.Or(checkKind(value), declare(d.Listing, value, d.request))
	case "@value_type":
		if strings.Contains(value, "interval") {
			return input.ErrInterval
		}
	case "@placeholders":
	case "@parameters":
		if value, err = d.nextValue(); strings.TrimSpace(value) != "" {
			return errors.New("this is a parametric chain: give its parameters values before exporting it")
		}
	case "@reward_models":
		d.rewardNames, err = d.nextValue()
		err = cmp.Or(err, d.lines.Charge(128*len(d.rewardNames)))
	case "@nr_states":
		d.states, err = d.nextCount()
	case "@nr_choices":
		d.choices, err = d.nextCount()
	default:
		if !strings.HasPrefix(key, "$") {
			return fmt.Errorf("%s is not expected before @nr_states and @model", text.Quote(key))
		}
		d.placeholders[key], err = input.Value(value)
		err = cmp.Or(err, d.lines.Charge(128+len(line)))
	}
	return err
}

// nextValue takes the line after a keyword, unless that is the next keyword.
func (d *drn) nextValue() (string, error) {
	if head, _ := d.lines.Head(); bytes.HasPrefix(head, []byte("@")) {
		return "", nil
	}
	line, err := d.lines.NextPadded()
	if errors.Is(err, io.EOF) {
		err = input.ErrTruncated
	}
	return string(line), err
}

func (d *drn) nextCount() (int, error) {
	value, err := d.nextValue()
	if counts := input.Counts([]byte(value)); len(counts) == 1 && counts[0] <= listing.MaxStates {
		return counts[0], nil
	}
	return 0, cmp.Or(err, fmt.Errorf("%s is not a count within the limit of %d", text.Quote(value), listing.MaxStates))
}

func (d *drn) body(line []byte) error {
	if rest, ok := bytes.CutPrefix(line, []byte("state ")); ok {
		return d.startState(bytes.TrimSpace(rest))
	}
	if rest, ok := bytes.CutPrefix(line, []byte("action")); ok && d.state >= 0 {
		if d.hasAction {
			return checkKind("MDP")
		}
		d.hasAction, d.actions = true, d.actions+1
		if at := bytes.IndexByte(rest, '['); at >= 0 {
			_, err := d.addRewards(rest[at:], d.Continuous)
			return err
		}
		return nil
	}
	to, end := scanState(line)
	value, ok := bytes.CutPrefix(bytes.TrimSpace(line[end:]), []byte(":"))
	if end == 0 || !ok || d.state < 0 {
		return fmt.Errorf("%s is neither a state, an action nor a move such as 3 : 0.5", text.Quote(string(line)))
	} else if to >= d.states {
		return fmt.Errorf("there is no state %d: they are numbered 0 to %d", to, d.states-1)
	}
	p, err := d.value(value)
	d.hasMove = true
	for k, x := range d.earned {
		if r := &d.Rewards[k]; x != 0 {
			err = cmp.Or(err, d.earn(&r.Moves, to, x))
		}
	}
	d.HasZeros = d.HasZeros || p == 0
	return cmp.Or(err, listing.Request{Rates: d.Continuous}.Check(p, false), d.out.Add(d.state, to, p))
}

func (d *drn) value(s []byte) (float64, error) {
	if s = bytes.TrimSpace(s); bytes.HasPrefix(s, []byte("$")) {
		if x, ok := d.placeholders[string(s)]; ok {
			return x, nil
		}
	}
	return input.ValueOf(s)
}

// startState reads `3 [2, 0] init "a label"`.
func (d *drn) startState(line []byte) (err error) {
	state, end := scanState(line)
	if end == 0 || state != d.state+1 || state >= d.states {
		return fmt.Errorf("state %d of %d should come next, not %s", d.state+1, d.states, text.Quote(string(line)))
	}
	d.state, d.hasAction, d.hasMove, d.earned = state, false, false, d.earned[:0]
	for rest := bytes.TrimSpace(line[end:]); len(rest) > 0 && err == nil; rest = bytes.TrimSpace(rest) {
		var name []byte
		switch rest[0] {
		case '!': // the exit rate, which the moves repeat
			if _, rest, _ = bytes.Cut(rest, []byte(" ")); !d.Continuous {
				return errors.New("a state has an exit rate, but the @type is not CTMC")
			}
			continue
		case '{':
			return checkKind("POMDP")
		case '[':
			rest, err = d.addRewards(rest, false)
			continue
		case '"':
			name, rest, _ = bytes.Cut(rest[1:], []byte(`"`))
		default:
			name, rest, _ = bytes.Cut(rest, []byte(" "))
		}
		label, known := d.labels.index[string(name)]
		if !known {
			label, err = d.labels.declare(string(name), string(name)), d.lines.Charge(256+2*len(name))
		}
		err = cmp.Or(err, d.labels.add(d.lines.Source, label, state))
	}
	return err
}

// addRewards adds the bracket that starts s to the current state's rewards, or to those of its moves.
func (d *drn) addRewards(s []byte, onMoves bool) (rest []byte, err error) {
	list, rest, closed := bytes.Cut(s[1:], []byte("]"))
	if !closed {
		return nil, errors.New("the bracket of rewards is not closed")
	}
	k := 0
	for field := range bytes.SplitSeq(list, []byte(",")) {
		x, err := d.value(field)
		if err == nil && k == len(d.Rewards) {
			d.Rewards, err = append(d.Rewards, Reward{}), d.lines.Charge(512)
		}
		if err != nil {
			return nil, err
		}
		if r := &d.Rewards[k]; onMoves {
			d.earned = append(d.earned, x)
		} else if x != 0 {
			if err := d.earn(&r.States, 0, x); err != nil {
				return nil, err
			}
		}
		k++
	}
	return rest, nil
}

// earn lists a reward of the current state, or of its move to another.
func (d *drn) earn(blocks *[]listing.Block, to int, x float64) error {
	if *blocks == nil {
		*blocks = make([]listing.Block, 1)
	}
	(*blocks)[0].Add(d.state, to, x)
	return d.lines.Charge(32) // with room to grow
}

func (d *drn) finish() error {
	if d.states < 0 || d.state+1 < d.states || d.actions < d.choices || d.states > 0 && !d.hasMove {
		return fmt.Errorf("%w: it ends before the moves of its last state", input.ErrTruncated)
	}
	if err := d.SetShape(d.states, d.states, 0); err != nil {
		return err
	}
	names, err := d.placeNames()
	if err != nil {
		return err
	}
	for len(d.Rewards) < len(names) {
		d.Rewards = append(d.Rewards, Reward{})
	}
	for k := range d.Rewards {
		r := &d.Rewards[k]
		if k < len(names) {
			r.Name = names[k]
		} else if k > 0 {
			r.Name = "rew" + strconv.Itoa(k)
		}
	}
	return cmp.Or(d.nameRewards(), d.labels.addTo(d.Listing, d.lines.Source))
}

// placeNames returns the names of the first rewards. One blank follows each name,
// so a reward without one shows only as a blank too many.
func (d *drn) placeNames() ([]string, error) {
	line, rewards := strings.ReplaceAll(d.rewardNames, "\t", " "), len(d.Rewards)
	if names := strings.Fields(line); len(names) == 0 || len(names) >= rewards {
		return names, nil
	}
	names := strings.Split(strings.TrimRight(line, " "), " ")
	if len(names) > rewards {
		return nil, fmt.Errorf("the line under @reward_models, %s, does not tell which of the %d rewards have no name: give each a name there", text.Quote(line), rewards)
	}
	if strings.Count(line, " ")+1 < rewards {
		d.Warn("the line under @reward_models names only some of the %d rewards, which are taken to be the first: if they are not, give each a name there", rewards)
	}
	return names, nil
}
