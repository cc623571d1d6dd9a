package syntax

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/expr-lang/expr/ast"

	"github.com/kronmask/kronmask/internal/file/chainfile"
	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/num/column"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/internal/work/ulimit/room"
)

// nameCodes numbers the names in all the chains of a game, in the order of their
// first appearance. The first chain's states keep their index, so a lone chain
// needs no table.
type nameCodes struct {
	first  *Vocabulary
	others map[string]int
	tables map[*Vocabulary][]float64
}

func (c *compiler) nameCodes() *nameCodes {
	if c.codes == nil {
		c.codes = &nameCodes{c.chains[0], map[string]int{}, map[*Vocabulary][]float64{c.chains[0]: nil}}
		for _, words := range c.chains[1:] {
			c.err = cmp.Or(c.err, c.codes.add(words))
		}
		if source := c.program(); source != nil {
			for _, action := range source.Program.Actions { // so that they follow the states, in order
				c.codes.of(action)
			}
		}
	}
	return c.codes
}

func (n *nameCodes) of(name string) float64 {
	code, ok := n.first.States.Index(name)
	if !ok {
		if code, ok = n.others[name]; !ok {
			code = n.first.States.Len() + len(n.others)
			n.others[name] = code
		}
	}
	return float64(code)
}

func (n *nameCodes) add(words *Vocabulary) error {
	if err := room.For(8*float64(words.States.Len()), "matching the states of unlike players by name"); err != nil {
		return err
	}
	codes := make([]float64, words.States.Len())
	for state := range codes {
		codes[state] = n.of(words.States.Name(state))
	}
	n.tables[words] = codes
	return nil
}

// table returns the code of each state of a chain.
func (n *nameCodes) table(words *Vocabulary) (*column.Numbers, error) {
	return column.Of(n.tables[words]), nil
}

// recode returns the code of each entry of a column of text.
func (n *nameCodes) recode(texts chainfile.Column, shelf *column.Shelf) (*column.Numbers, error) {
	if texts.Levels == nil {
		return nil, fmt.Errorf("%s holds numbers, which cannot be compared with names: compare it with a number", texts.Name)
	}
	codes := make([]float64, len(texts.Levels))
	for i, level := range texts.Levels {
		codes[i] = n.of(level)
	}
	return shelf.Computed(func() column.Cursor {
		level := texts.Numbers().Cursor()
		return func(i int) float64 { return codes[int(level(i))] }
	}), nil
}

// hasNames reports whether some chain that a player may follow has named states.
func (c *compiler) hasNames(player int) bool {
	return slices.ContainsFunc(c.chainsOf(player), func(words *Vocabulary) bool { return !words.States.Numbered() })
}

// levels returns the texts that an attribute can have, or nil if it has none.
func (c *compiler) levels(node ast.Node) (levels []string) {
	if ref, ok := c.reference(node); ok && ref.attribute != nil && ref.word != "reward" {
		for _, words := range c.chainsOf(ref.player) {
			column, _ := ref.column(words) // reading the attribute reports a fault
			levels = append(levels, column.Levels...)
		}
	}
	return levels
}

// state reports whether a node is a player's state itself.
func (c *compiler) state(node ast.Node) (reference, bool) {
	ref, ok := c.reference(node)
	return ref, ok && ref.isState() && ref.attribute == nil
}

// named reports whether the value of a node is a name: a state's, or an attribute's.
func (c *compiler) named(node ast.Node) bool {
	if choice, ok := node.(*ast.ConditionalNode); ok {
		return !c.spent() && (c.named(choice.Exp1) || c.named(choice.Exp2))
	}
	ref, ok := c.state(node)
	return ok && c.hasNames(ref.player) || c.levels(node) != nil
}

// literal returns the state that a string or a plain number spells.
func literal(node ast.Node) (name string, ok bool) {
	switch n := node.(type) {
	case *ast.StringNode:
		return n.Value, true
	case *ast.IntegerNode:
		return strconv.Itoa(n.Value), true
	case *ast.FloatNode:
		return strconv.FormatFloat(n.Value, 'f', -1, 64), true
	case *ast.UnaryNode:
		if _, quoted := n.Node.(*ast.StringNode); n.Operator == "-" && !quoted {
			name, ok = literal(n.Node)
			return "-" + name, ok
		}
	}
	return "", false
}

// compare translates == or !=, between names or between numbers.
func (c *compiler) compare(op formula.Op, left, right ast.Node) formula.Expr {
	_, leftQuoted := left.(*ast.StringNode)
	_, rightQuoted := right.(*ast.StringNode)
	_, leftState := c.state(left)
	_, rightState := c.state(right)
	if leftQuoted && rightState || leftState && rightQuoted || c.named(left) || c.named(right) {
		return formula.Binary(op, c.name(left, right), c.name(right, left))
	}
	c.doubtNumber(left, right)
	c.doubtNumber(right, left)
	return formula.Binary(op, c.number(left), c.number(right))
}

// doubtNumber warns if a state is compared with a number that it cannot be.
func (c *compiler) doubtNumber(node, other ast.Node) {
	if _, isLiteral := literal(node); isLiteral {
		if ref, isState := c.state(other); isState {
			c.requireState(node, ref.player)
		}
	}
}

// name translates a node that is compared with a name into a code.
func (c *compiler) name(node, other ast.Node) formula.Expr {
	if c.spent() {
		return formula.Const(0)
	}
	if name, ok := literal(node); ok {
		c.requireName(node, other)
		return formula.Const(c.nameCodes().of(name))
	}
	if choice, ok := node.(*ast.ConditionalNode); ok {
		return formula.Cond(c.number(choice.Cond), c.name(choice.Exp1, other), c.name(choice.Exp2, other))
	}
	if ref, ok := c.state(node); ok {
		c.check(ref)
		return c.stateLeaf(ref, c.nameCodes().table)
	}
	if ref, _ := c.reference(node); c.levels(node) != nil {
		c.check(ref)
		if c.program() != nil && ref.word == "edge" {
			return c.programAction(ref)
		}
		return c.leaf(ref, func(words *Vocabulary) (*column.Numbers, error) {
			texts, err := ref.column(words)
			if err != nil {
				return nil, err
			}
			return c.nameCodes().recode(texts, words.Shelf)
		})
	}
	c.number(node)
	return c.fail(node, "this is a number, but it is compared with a name: write the name in quotes, or compare attributes")
}

// requireName refuses a literal that other can never equal.
func (c *compiler) requireName(node, other ast.Node) {
	name, _ := literal(node)
	if ref, ok := c.state(other); ok {
		c.requireState(node, ref.player)
	} else if choice, ok := other.(*ast.ConditionalNode); ok {
		if c.named(choice.Exp1) {
			c.requireName(node, choice.Exp1)
		} else {
			c.requireName(node, choice.Exp2)
		}
	} else if levels := c.levels(other); levels != nil && !slices.Contains(levels, name) {
		c.fail(node, "the attribute is never %s: %s", text.Quote(name), cure(name, levels[1:]))
	}
}

// requireState refuses a literal that is a state of no chain that a player may
// follow. A plain number that no numbered state has is legal, and gets a warning.
func (c *compiler) requireState(node ast.Node, player int) {
	name, _ := literal(node)
	chains := c.chainsOf(player)
	if c.Number != nil && c.err == nil && strings.HasPrefix(name, "(") {
		c.err = c.Number()
	}
	for _, words := range chains {
		if _, ok := words.States.Index(name); ok || c.err != nil {
			return
		}
	}
	const mostWarnings = 3
	if _, quoted := node.(*ast.StringNode); quoted || c.hasNames(player) {
		_, err := chains[0].Find(name)
		c.fail(node, "%v", err)
	} else if c.warnings++; c.warnings <= mostWarnings {
		_, err := chains[0].Find(name)
		c.Warn(err.Error())
	}
}

// member translates x in a..b and x in [a, b, …], whose items may be ranges.
func (c *compiler) member(x, set ast.Node) formula.Expr {
	const fewItems = 4 // compared one by one, with no table

	if span, ok := set.(*ast.BinaryNode); ok && span.Operator == ".." {
		v := c.number(x)
		return formula.Binary(formula.And, formula.Binary(formula.Ge, v, c.number(span.Left)), formula.Binary(formula.Le, v, c.number(span.Right)))
	}
	list, ok := set.(*ast.ArrayNode)
	switch {
	case !ok:
		return c.fail(set, "in needs a range or a list: write in 1..5, or in [\"a\", \"b\"]")
	case len(list.Nodes) == 0:
		return c.fail(set, "the list is empty: name at least one state")
	}
	if ref, ok := c.state(x); ok && len(list.Nodes) > fewItems && c.program() == nil {
		if listed, ok := c.listed(ref, list.Nodes); ok {
			return listed
		}
	}
	return joinAll(formula.Or, list.Nodes, func(item ast.Node) formula.Expr {
		if span, ok := item.(*ast.BinaryNode); ok && span.Operator == ".." {
			return c.member(x, item)
		}
		return c.compare(formula.Eq, x, item)
	})
}

// listed returns whether a state is among the items, by one look-up in a table.
// It reports false unless they are all literals.
func (c *compiler) listed(ref reference, items []ast.Node) (formula.Expr, bool) {
	names := make([]string, len(items))
	for i, item := range items {
		var ok bool
		if names[i], ok = literal(item); !ok {
			return formula.Expr{}, false
		}
	}
	c.check(ref)
	for _, item := range items {
		c.requireState(item, ref.player)
	}
	return formula.Truth(c.leaf(ref, func(words *Vocabulary) (*column.Numbers, error) {
		var states []int32
		for _, name := range names {
			if state, ok := words.States.Index(name); ok {
				states = append(states, int32(state))
			}
		}
		slices.Sort(states)
		return words.Shelf.Sparse(slices.Compact(states), nil), nil
	})), true
}
