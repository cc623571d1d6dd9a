package syntax

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/expr-lang/expr/ast"

	"github.com/kronmask/kronmask/internal/file/chainfile"
	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/num/column"
	"github.com/kronmask/kronmask/sparse"
)

// reference is a use of from, to, state, edge, prob or reward, with the player
// and the attribute that follow it.
type reference struct {
	root      ast.Node
	word      string
	player    int  // from 0, or formula.Each
	mover     bool // the player is the one who moved
	attribute *ast.StringNode
}

func (r reference) isState() bool { return r.word == "from" || r.word == "to" || r.word == "state" }

func (r reference) side() formula.Side { return r.word != "from" }

func (r reference) column(words *Vocabulary) (chainfile.Column, error) {
	return words.column(r.attribute.Value, r.word == "edge")
}

// reference reports whether a node is a reference, and takes it apart.
func (c *compiler) reference(node ast.Node) (ref reference, ok bool) {
	switch n := node.(type) {
	case *ast.IdentifierNode:
		ref = reference{root: n, word: n.Value, player: formula.Each}
		return ref, ref.isState() || slices.Contains([]string{"edge", "prob", "reward"}, n.Value)
	case *ast.CallNode:
		if callee, named := n.Callee.(*ast.IdentifierNode); !named || callee.Value != "reward" {
			return ref, false
		}
		ref, _ = c.reference(n.Callee)
		if len(n.Arguments) > 0 {
			if ref.attribute, ok = n.Arguments[0].(*ast.StringNode); !ok || len(n.Arguments) > 1 {
				c.fail(n, `reward takes the name of one reward structure, in quotes: reward("time")`)
			}
		}
		return ref, true
	case *ast.MemberNode:
		if ref, ok = c.reference(n.Node); !ok {
			return ref, false
		}
		if name, isName := n.Property.(*ast.StringNode); isName {
			ok = ref.attribute == nil && ref.word != "prob"
			ref.attribute = name
		} else if ok = ref.player == formula.Each && !ref.mover; ok && isMover(n.Property) {
			if ref.mover = !c.again; ref.mover {
				c.mover(n.Property)
			}
		} else if ok {
			c.refuseInAgain(n.Property)
			ref.player = c.player(n.Property)
		}
	}
	return ref, ok
}

// player returns the player, from 0, whom an index names.
func (c *compiler) player(index ast.Node) int {
	switch i, constant := c.number(index).Constant(); {
	case !constant || i != math.Trunc(i):
		c.fail(index, "a player's number must be mover or a fixed whole number, as in %s[1]", c.subject())
	case i < 1:
		c.fail(index, "there is no player %g: players are numbered from 1", i)
	case i > float64(c.players):
		c.fail(index, "there is no player %g in a game of %d: raise Options.Players, or leave this out with Options.Only", i, c.players)
	default:
		return int(i) - 1
	}
	return 0
}

// chainsOf returns the chain of a player, or those of all players for Each.
func (c *compiler) chainsOf(player int) []*Vocabulary {
	if player == formula.Each || c.players == 1 {
		return c.chains
	}
	return []*Vocabulary{c.Chains[c.Game.Player(player).Chain]}
}

var errOtherChain = errors.New("the expression was compiled for another chain: compile it with the model of this game")

// lookUp finds the numbers that an expression reads of the states, or the moves, of a chain.
type lookUp func(*Vocabulary) (*column.Numbers, error)

// table looks up, now, the values for every chain that a player may follow.
func (c *compiler) table(at ast.Node, player int, lookUp lookUp) formula.Column {
	if c.Game.Implicit != nil {
		return c.laterTable(at, lookUp)
	}
	tables := map[*sparse.Chain]*column.Numbers{}
	for _, words := range c.chainsOf(player) {
		values, err := lookUp(words)
		if err != nil {
			c.fail(at, "%v", err)
		}
		tables[words.Chain] = values
	}
	return func(chain *sparse.Chain) (*column.Numbers, error) {
		values, ok := tables[chain]
		if !ok {
			return nil, errOtherChain
		}
		return values, nil
	}
}

// leaf returns the entry of a table for the state or the edge that ref names.
func (c *compiler) leaf(ref reference, lookUp lookUp) formula.Expr {
	at := ref.root
	if ref.attribute != nil {
		at = ref.attribute
	}
	table := c.table(at, ref.player, lookUp)
	if c.err != nil {
		return formula.Const(0)
	}
	if ref.word == "edge" {
		return c.whose(ref, formula.MoveOf(ref.player, table))
	}
	return c.whose(ref, formula.StateOf(ref.side(), ref.player, table))
}

// whose returns a term of ref's player, which may be the mover.
func (c *compiler) whose(ref reference, term formula.Expr) formula.Expr {
	if ref.mover {
		return c.ofMover(term)
	}
	return term
}

// unowned reports whether nothing says which of several players ref is about.
func (c *compiler) unowned(ref reference) bool {
	return ref.player == formula.Each && c.folds == 0 && c.players > 1 && !ref.mover && !c.again
}

// check refuses a reference that means nothing where it stands.
func (c *compiler) check(ref reference) {
	c.warnOfHidden(ref.word)
	switch {
	case c.stop && ref.word != "state":
		c.fail(ref.root, "a stop rule looks at one state, so it has no %s: write it in terms of state", ref.word)
	case !c.stop && ref.word == "state":
		c.fail(ref.root, "an event weighs a move, so it has no state: write from for the state before the move, or to for the one after")
	case c.unowned(ref) && ref.word != "prob":
		c.fail(ref.root, "there are %d players, so say whose %s this is: %s[1] is the first one's, and within sum(…), any(…), all(…), max(…) or min(…) it is each one's", c.players, ref.word, ref.word)
	}
}

// read translates a reference whose value must be a number.
func (c *compiler) read(ref reference) formula.Expr {
	c.check(ref)
	switch {
	case ref.word == "prob" && c.unowned(ref) && (c.Game.Stepped() || c.Game.Continuous()):
		return c.fail(ref.root, "the players move one at a time, so say whose prob this is: prob[mover] is that of the move made")
	case ref.word == "prob" && c.unowned(ref):
		return formula.JointProb(c.Game)
	case ref.word == "prob":
		return c.whose(ref, formula.Prob(ref.player))
	case ref.word == "reward":
		return c.reward(ref)
	case ref.word == "edge" && ref.attribute == nil:
		return c.fail(ref.root, "edge needs the name of a column of the edge list, as in edge.cost")
	case ref.attribute != nil:
		return c.attribute(ref)
	case c.hasNames(ref.player):
		first := c.chainsOf(ref.player)[0].States.Name(0)
		return c.fail(ref.root, "the states have names, so %s is not a number: compare it with ==, != or in, as in %s == %.40q, or give the states an attribute and write %s.NAME", ref.word, ref.word, first, ref.word)
	}
	return c.stateLeaf(ref, (*Vocabulary).stateNumbers)
}

// stateLeaf is leaf for a table that is nil if the states are numbered from 0, as those of a program are.
func (c *compiler) stateLeaf(ref reference, lookUp lookUp) formula.Expr {
	if c.program() != nil {
		return c.whose(ref, formula.State(ref.side(), ref.player, nil))
	}
	return c.leaf(ref, lookUp)
}

// attribute translates a reference to a column of numbers.
func (c *compiler) attribute(ref reference) formula.Expr {
	for _, words := range c.chainsOf(ref.player) {
		column, err := ref.column(words)
		if err != nil {
			return c.fail(ref.attribute, "%v", err)
		}
		if len(column.Levels) > 0 {
			const format = "%s holds text, not numbers: compare it with ==, != or in, as in %s.%s == %.40q"
			return c.fail(ref.attribute, format, column.Name, ref.word, column.Name, column.Levels[len(column.Levels)-1])
		}
	}
	if c.program() != nil && c.chains[0].Declared[ref.attribute.Value] == nil {
		return c.programAttribute(ref)
	}
	return c.leaf(ref, func(words *Vocabulary) (*column.Numbers, error) {
		found, err := ref.column(words)
		return found.Numbers(), err
	})
}

// reward translates the state reward of from, for each step or unit of time, plus the reward of the move.
func (c *compiler) reward(ref reference) formula.Expr {
	name := ""
	if ref.attribute != nil {
		name = ref.attribute.Value
	}
	structures := map[*Vocabulary]int{}
	for _, words := range c.chainsOf(ref.player) {
		structure, err := words.reward(name)
		if err != nil {
			return c.fail(ref.root, "%v", err)
		}
		structures[words] = structure
	}
	var states, moves formula.Expr
	if c.program() != nil {
		states, moves = c.programReward(ref, structures[c.chains[0]])
	} else {
		states, moves = c.listedReward(ref, structures)
	}
	var none formula.Expr
	if states != none && c.Game.Continuous() {
		states = formula.Binary(formula.Mul, states, formula.Dt())
	}
	switch {
	case moves == none:
		return c.whose(ref, states)
	case states == none:
		return c.whose(ref, moves)
	}
	return c.whose(ref, formula.Binary(formula.Add, states, moves))
}

// listedReward returns the leaves for the states and for the moves of a structure of each chain.
// One of them is the zero Expr if no chain has such rewards.
func (c *compiler) listedReward(ref reference, structures map[*Vocabulary]int) (states, moves formula.Expr) {
	of := func(words *Vocabulary) chainfile.Reward { return words.Rewards[structures[words]] }
	var onStates, onMoves bool
	for words := range structures {
		onStates = onStates || of(words).State != nil
		onMoves = onMoves || of(words).Move != nil
	}
	if onStates || !onMoves {
		table := c.table(ref.root, ref.player, func(words *Vocabulary) (*column.Numbers, error) {
			return cmp.Or(of(words).State, column.Zeros), nil
		})
		states = formula.StateOf(formula.From, ref.player, table)
	}
	if onMoves {
		table := c.table(ref.root, ref.player, func(words *Vocabulary) (*column.Numbers, error) {
			return cmp.Or(of(words).Move, column.Zeros), nil
		})
		moves = formula.MoveOf(ref.player, table)
	}
	return states, moves
}

// ranks orders the states by their number, else by their order in the file. A
// name has one rank for all players, that of its first appearance.
func (c *compiler) ranks(at ast.Node) formula.Table {
	order := (*Vocabulary).stateNumbers
	if c.hasNames(formula.Each) {
		order = c.nameCodes().table
	}
	of := c.table(at, formula.Each, order)
	return func(chain *sparse.Chain) ([]float64, error) {
		numbers, err := of(chain)
		return numbers.All(chain.Len()), err
	}
}
