package syntax

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/expr-lang/expr/ast"

	"github.com/kronmask/kronmask/internal/file/chainfile"
	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/num/column"
	"github.com/kronmask/kronmask/internal/prism/unlisted"
	"github.com/kronmask/kronmask/sparse"
)

// program returns the source of a lone player's chain if that is in the PRISM language, and else nil.
// The leaves for such a chain can be read whether or not it is listed.
func (c *compiler) program() *chainfile.Source {
	if c.players > 1 {
		return nil
	}
	return c.chains[0].Source
}

// onListing returns some numbers of the listing of a source.
func onListing(source *chainfile.Source, numbers func(*chainfile.Data) *column.Numbers) formula.Column {
	return func(chain *sparse.Chain) (*column.Numbers, error) {
		listing := source.Listed()
		if listing == nil || listing.Chain != chain {
			return nil, errOtherChain
		}
		return numbers(listing), nil
	}
}

// laterTable is table for a chain that is not listed, and values that need no more than its states.
func (c *compiler) laterTable(at ast.Node, lookUp lookUp) formula.Column {
	numbers, err := lookUp(c.chains[0])
	if err != nil {
		c.fail(at, "%v", err)
	}
	return onListing(c.program(), func(*chainfile.Data) *column.Numbers { return numbers })
}

// owned returns a leaf of package unlisted for the player whom ref names.
func (c *compiler) owned(ref reference, leaf formula.Expr) formula.Expr {
	if ref.player != formula.Each {
		leaf = leaf.For(ref.player)
	}
	return c.whose(ref, leaf)
}

// programAttribute translates a variable, a label or a formula that is known to be sound.
func (c *compiler) programAttribute(ref reference) formula.Expr {
	a, _, _ := c.program().Attribute(ref.attribute.Value)
	table := onListing(c.program(), func(*chainfile.Data) *column.Numbers { return a.Values })
	return c.owned(ref, unlisted.State(ref.side(), a.Term, table))
}

// programAction translates edge.action into the code of its name.
func (c *compiler) programAction(ref reference) formula.Expr {
	table := onListing(c.program(), func(d *chainfile.Data) *column.Numbers { return d.Edges[0].Numbers() })
	first := formula.Const(c.nameCodes().of(""))
	return formula.Binary(formula.Add, c.owned(ref, unlisted.Action(table)), first)
}

// programReward is listedReward for a program.
func (c *compiler) programReward(ref reference, structure int) (states, moves formula.Expr) {
	source := c.program()
	ref.mover = false // the caller applies it to the sum
	r := source.Program.Rewards[structure]
	if r.State != nil || r.Move == nil {
		table := onListing(source, func(d *chainfile.Data) *column.Numbers {
			return cmp.Or(d.Rewards[structure].State, column.Zeros)
		})
		states = c.owned(ref, unlisted.StateReward(formula.From, structure, table))
	}
	if r.Move != nil {
		table := onListing(source, func(d *chainfile.Data) *column.Numbers { return d.Rewards[structure].Move })
		moves = c.owned(ref, unlisted.Reward(structure, table))
	}
	return states, moves
}

// constants returns the names of those of the chain's program.
func (v *Vocabulary) constants() []string {
	if v.Source == nil {
		return nil
	}
	return v.Source.Program.Constants()
}

// constant returns the value of a constant, or of a formula that reads no variable, and reports
// whether the chain has one of that name.
func (v *Vocabulary) constant(name string) (value float64, ok bool, err error) {
	if v.Source == nil || !v.Source.Program.Defines(name) {
		return 0, false, nil
	}
	a, err := v.Source.Definition(name)
	if err != nil {
		return 0, true, err
	}
	value, ok = a.Term.Constant()
	return value, ok, nil
}

// constant translates the name of a constant, and reports whether it is one. The chains that have
// it must agree on its value.
func (c *compiler) constant(n *ast.IdentifierNode) (formula.Expr, bool) {
	var values []float64
	for _, words := range c.chains {
		value, ok, err := words.constant(n.Value)
		if err != nil {
			return c.fail(n, "%v", err), true
		}
		if ok {
			values = append(values, value)
		}
	}
	if values == nil {
		return formula.Expr{}, false
	}
	if lo, hi := slices.Min(values), slices.Max(values); lo < hi {
		const format = "the constant %s is %v for one player and %v for another: " +
			"give it a formula in the model, and read that as an attribute of a player's state"
		return c.fail(n, format, n.Value, lo, hi), true
	}
	return formula.Const(values[0]), true
}

// hidesConstant reports whether a name that is no reference has a meaning of its own in this game.
func (c *compiler) hidesConstant(name string) bool {
	return name == "players" || name == "mover" || name == "dt" && c.Game.Continuous()
}

// warnOfHidden warns, once, if a word of the language is also the name of a constant.
func (c *compiler) warnOfHidden(word string) {
	has := func(words *Vocabulary) bool { return slices.Contains(words.constants(), word) }
	if slices.Contains(c.hidden, word) || !slices.ContainsFunc(c.chains, has) {
		return
	}
	c.hidden = append(c.hidden, word)
	c.Warn(fmt.Sprintf("%s has its usual meaning here, and is not the model's constant: to read that, rename it", word))
}
