package syntax

import (
	"maps"
	"slices"

	"github.com/expr-lang/expr/ast"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/sparse"
)

// Scope is the game that an expression is about.
type Scope struct {
	Game   *game.Game
	Chains map[*sparse.Chain]*Vocabulary // that of a chain that is not listed is under nil

	// Number, if not nil, is called before a state is looked up by its name, and may fail to number them.
	Number func() error

	// Warn is told of what is legal but probably a slip.
	Warn func(message string)
}

// Weight compiles an expression in from and to. Faults in it are an *Error.
func (s Scope) Weight(source string) (formula.Expr, error) {
	return (&compiler{Scope: s}).compile(source)
}

// Stop compiles an expression in state, for formula.Finish.
func (s Scope) Stop(source string) (formula.Expr, error) {
	return (&compiler{Scope: s, stop: true}).compile(source)
}

func (c *compiler) compile(source string) (formula.Expr, error) {
	c.source, c.players, c.moverTerms = source, c.Game.Players, map[formula.Expr]formula.Expr{}
	tree, err := c.parse()
	if err != nil {
		return formula.Expr{}, err
	}
	for _, chain := range c.Game.Chains() {
		c.chains = append(c.chains, c.Chains[chain])
	}
	if c.Game.Implicit != nil {
		c.chains = []*Vocabulary{c.Chains[nil]}
	}
	e := c.number(tree)
	if _, _, err := formula.SplitTime(e); err != nil && c.err == nil {
		c.err = c.errorAt(0, "%v", err)
	}
	return e, c.err
}

// compiler translates one expression. After the first fault, which it keeps,
// its methods return placeholders.
type compiler struct {
	Scope
	expression
	stop, again bool // which rule it is, if it is no weight
	players     int
	chains      []*Vocabulary // the distinct ones

	folds      int // aggregates around the current node
	terms      int // nodes translated so far
	warnings   int
	hidden     []string // the constants that have been warned of
	codes      *nameCodes
	moverTerms map[formula.Expr]formula.Expr // what ofMover was given, by its result
	err        error
}

func (c *compiler) fail(n ast.Node, format string, args ...any) formula.Expr {
	if c.err == nil {
		c.err = c.errorAt(c.origin(n.Location().From), format, args...)
	}
	return formula.Const(0)
}

// spent counts a node and reports whether to give up. The parser shares the
// middle of a < b < c, so a tree can be far larger than its text.
func (c *compiler) spent() bool {
	if c.terms++; c.terms > 2*maxTerms && c.err == nil {
		c.err = c.tooLarge(0)
	}
	return c.err != nil
}

var (
	binaryOps = map[string]formula.Op{
		"+": formula.Add, "-": formula.Sub, "*": formula.Mul, "/": formula.Div, "%": formula.Mod,
		"^": formula.Pow, "**": formula.Pow,
		"<": formula.Lt, "<=": formula.Le, ">": formula.Gt, ">=": formula.Ge,
		"and": formula.And, "&&": formula.And, "or": formula.Or, "||": formula.Or,
	}
	unaryFuncs = map[string]formula.Op{
		"abs": formula.Abs, "sqrt": formula.Sqrt, "log": formula.Log,
		"exp": formula.Exp, "floor": formula.Floor, "ceil": formula.Ceil,
	}
	folds = map[string]formula.Op{
		"sum": formula.Add, "prod": formula.Mul, "any": formula.Or,
		"all": formula.And, "max": formula.Max, "min": formula.Min,
	}
	rankFuncs = map[string]func(formula.Table) formula.Expr{
		"lead_changes": formula.LeadChanges, "overtakes": formula.Overtakes,
	}
)

func functionNames() []string {
	return slices.Concat(slices.Sorted(maps.Keys(folds)), slices.Sorted(maps.Keys(unaryFuncs)), slices.Sorted(maps.Keys(rankFuncs)), []string{"reward"})
}

// number translates a node whose value must be a number.
func (c *compiler) number(node ast.Node) formula.Expr { return c.gatherMover(c.translate(node)) }

func (c *compiler) translate(node ast.Node) formula.Expr {
	if c.spent() {
		return formula.Const(0)
	}
	if ref, ok := c.reference(node); ok {
		return c.read(ref)
	}
	switch n := node.(type) {
	case *ast.IntegerNode:
		return formula.Const(float64(n.Value))
	case *ast.FloatNode:
		return formula.Const(n.Value)
	case *ast.BoolNode:
		if n.Value {
			return formula.Const(1)
		}
		return formula.Const(0)
	case *ast.IdentifierNode:
		return c.identifier(n)
	case *ast.UnaryNode:
		return c.unary(n)
	case *ast.BinaryNode:
		return c.binary(n)
	case *ast.ConditionalNode:
		return formula.Cond(c.number(n.Cond), c.number(n.Exp1), c.number(n.Exp2))
	case *ast.CallNode:
		return c.call(n)
	case *ast.StringNode:
		return c.fail(n, "%.40q is a name where a number is needed: compare a state with it, as in %s == %.40q; if the whole expression is in quotes twice, remove one pair", n.Value, c.subject(), n.Value)
	case *ast.ArrayNode:
		return c.fail(n, "a list can only follow in, as in %s in [1, 2]", c.subject())
	case *ast.MemberNode:
		c.number(n.Node)
		return c.fail(n, "only a state or an edge has players and attributes, as in %s[1].cost", c.subject())
	}
	return c.fail(node, "this is not part of the language: use numbers, states, arithmetic, comparisons and c ? x : y")
}

// subject returns the word for a state in examples.
func (c *compiler) subject() string {
	if c.stop {
		return "state"
	}
	return "to"
}

func (c *compiler) identifier(n *ast.IdentifierNode) formula.Expr {
	name := n.Value
	if c.hidesConstant(name) {
		c.warnOfHidden(name)
	} else if value, ok := c.constant(n); ok {
		return value
	}
	switch {
	case isMover(n):
		return c.mover(n)
	case name == "dt" && c.stop:
		return c.fail(n, "a stop rule looks at one state, so it has no dt: write it in terms of state, and limit the time with Options.Horizon")
	case name == "dt" && c.Game.Continuous():
		return formula.Dt()
	case name == "players":
		return formula.Const(float64(c.players))
	case slices.Contains(functionNames(), name):
		return c.fail(n, "%s is a function: call it with parentheses, %s(…)", name, name)
	}
	for _, words := range c.chainsOf(formula.Each) {
		if _, err := words.column(name, false); err == nil {
			return c.fail(n, "%s is an attribute: say of which state, as in %s.%s", name, c.subject(), name)
		}
		if _, ok := words.States.Index(name); ok {
			return c.fail(n, "the state %s needs quotes: write %s == %q, and in a shell put the whole expression in single quotes", name, c.subject(), name)
		}
	}
	if name == "dt" {
		return c.fail(n, "dt is the time spent in a state, but this chain moves in steps: count those with the weight 1, or read its entries as rates with ChainOptions.Rates")
	}
	known := []string{"from", "to", "prob", "reward", "edge", "players", "mover", "true", "false"}
	if c.stop {
		known = []string{"state", "players", "true", "false"}
	}
	known = append(known, c.chains[0].constants()...)
	return c.fail(n, "unknown word %.40q (the name of a state goes in quotes): %s", name, text.Suggest(name, known))
}

func (c *compiler) unary(n *ast.UnaryNode) formula.Expr {
	switch x := c.number(n.Node); n.Operator {
	case "+":
		return x
	case "-":
		return formula.Unary(formula.Neg, x)
	default:
		return formula.Unary(formula.Not, x)
	}
}

func (c *compiler) binary(n *ast.BinaryNode) formula.Expr {
	if op, ok := binaryOps[n.Operator]; ok {
		return formula.Binary(op, c.number(n.Left), c.number(n.Right))
	}
	switch n.Operator {
	case "==":
		if moved, ok := c.moverIs(n.Left, n.Right); ok {
			return moved
		}
		return c.compare(formula.Eq, n.Left, n.Right)
	case "!=":
		return c.compare(formula.Ne, n.Left, n.Right)
	case "in":
		return c.member(n.Left, n.Right)
	case "..":
		return c.fail(n, "a range can only follow in, as in %s in 1..5", c.subject())
	}
	return c.fail(n, "%s is not an operator here: list the states, as in %s in [\"a\", \"b\"]", n.Operator, c.subject())
}

func (c *compiler) call(n *ast.CallNode) formula.Expr {
	callee, ok := n.Callee.(*ast.IdentifierNode)
	if !ok {
		return c.fail(n, "an attribute is not a function: remove the parentheses")
	}
	name, args := callee.Value, n.Arguments
	if op, ok := unaryFuncs[name]; ok {
		if len(args) != 1 {
			return c.fail(n, "%s takes one value and is given %d: write %s(x)", name, len(args), name)
		}
		return formula.Unary(op, c.number(args[0]))
	}
	if op, ok := folds[name]; ok {
		return c.fold(n, name, op)
	}
	build, ok := rankFuncs[name]
	switch {
	case !ok:
		return c.fail(n, "unknown function %.40q: %s", name, text.Suggest(name, functionNames()))
	case c.stop:
		return c.fail(n, "%s() weighs a move, but a stop rule looks at one state: write it in terms of state", name)
	case len(args) > 0:
		return c.fail(n, "%s takes nothing: write %s()", name, name)
	}
	c.refuseInAgain(n)
	return build(c.ranks(n))
}

// fold translates an aggregate over the players, or min or max of several values.
func (c *compiler) fold(n *ast.CallNode, name string, op formula.Op) formula.Expr {
	switch args := n.Arguments; {
	case len(args) == 1:
		c.refuseInAgain(n)
		c.folds++
		defer func() { c.folds-- }()
		return formula.Over(op, c.number(args[0]))
	case len(args) > 1 && (op == formula.Min || op == formula.Max):
		return joinAll(op, args, c.number)
	default:
		return c.fail(n, "%s takes one expression, which it reads for each player, and is given %d: write %s(%s > 3), say", name, len(args), name, c.subject())
	}
}

// joinAll joins the translations of one or more nodes in a balanced tree.
func joinAll(op formula.Op, nodes []ast.Node, translate func(ast.Node) formula.Expr) formula.Expr {
	if len(nodes) == 1 {
		return translate(nodes[0])
	}
	half := len(nodes) / 2
	return formula.Binary(op, joinAll(op, nodes[:half], translate), joinAll(op, nodes[half:], translate))
}
