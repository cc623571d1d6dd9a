package unlisted

import (
	"cmp"
	"context"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/kronmask/kronmask/internal/file/chainfile"
	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/column"
	"github.com/kronmask/kronmask/internal/prism/lang"
	"github.com/kronmask/kronmask/internal/prism/program"
	"github.com/kronmask/kronmask/internal/space"
	"github.com/kronmask/kronmask/internal/testkit/prismtest"
	"github.com/kronmask/kronmask/internal/weigh/stream"
	"github.com/kronmask/kronmask/internal/work/ranks"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/sparse"
	"pgregory.net/rapid"
)

// extras gives a drawn model labels that read one half, both, and have a fault, and more rewards.
const extras = `
label "both" = x0 + x1 > 1;
label "faulty" = mod(3, x1) = 0;
rewards x1 > 0 : x0 + 0.5; true : 1; [] true : x1 + 1; [a] x0 != 1 : x0 + 2*x1; [a] true : 4; endrewards
`

// switches is two modules of two states each.
const switches = "ctmc module a x : [0..1]; [] true -> (x'=1-x); endmodule module b = a [x=y] endmodule"

// pair is a program, and its listing.
type pair struct {
	rapid.TB
	ctx     context.Context
	source  string
	program *program.Program
	data    *chainfile.Data
}

func newPair(ctx context.Context, t rapid.TB, source string) *pair {
	p := &pair{TB: t, ctx: ctx, source: source}
	dir, err := os.MkdirTemp("", "unlisted")
	p.must(err)
	defer os.RemoveAll(dir)
	path := filepath.Join(dir, "m.prism")
	p.must(os.WriteFile(path, []byte(source), 0o600))
	p.data, err = chainfile.Read(ctx, path, chainfile.Options{})
	p.must(err)
	p.program = p.data.Explored.Program
	return p
}

func drawPair(t *rapid.T) *pair {
	return newPair(t.Context(), t, prismtest.Draw(t, false).String()+extras)
}

func (p *pair) must(err error) {
	p.Helper()
	if err != nil {
		p.Fatalf("%v in\n%s", err, p.source)
	}
}

func table(values *column.Numbers) formula.Column {
	return func(*sparse.Chain) (*column.Numbers, error) { return values, nil }
}

// state returns the leaf of a variable or a label.
func (p *pair) state(side formula.Side, name string) formula.Expr {
	at := slices.IndexFunc(p.data.Attributes, func(c chainfile.Column) bool { return c.Name == name })
	values := table(p.data.Attributes[at].Numbers())
	for _, label := range p.program.Labels {
		if label.Name == name {
			return State(side, label.Term, values)
		}
	}
	if p.program.HasLabel(name) {
		return State(side, compile(p, p.program, strconv.Quote(name), lang.Bool), values)
	}
	return State(side, compile(p, p.program, name, lang.Double), values)
}

func compile(t rapid.TB, p *program.Program, source string, kind lang.Type) program.Term {
	e, err := lang.ParseExpr("", source)
	if err != nil {
		t.Fatal(err)
	}
	term, err := p.Compile(e, kind)
	if err != nil {
		t.Fatal(err)
	}
	return term
}

// stateLeaves returns one of each kind that reads a state and is always finite.
func (p *pair) stateLeaves(side formula.Side) (leaves []formula.Expr) {
	for _, name := range []string{"x0", p.program.Variables[len(p.program.Modules)-1].Name, "both", "init", "deadlock"} {
		leaves = append(leaves, p.state(side, name))
	}
	for i, r := range p.data.Rewards {
		leaves = append(leaves, StateReward(side, i, table(cmp.Or(r.State, column.Zeros))))
	}
	return append(leaves, formula.State(side, formula.Each, nil))
}

func stays() formula.Expr {
	number := func(side formula.Side) formula.Expr { return formula.State(side, formula.Each, nil) }
	return formula.Binary(formula.Eq, number(formula.From), number(formula.To))
}

// leaves returns one of each kind.
func (p *pair) leaves() []formula.Expr {
	leaves := slices.Concat(p.stateLeaves(formula.From), p.stateLeaves(formula.To))
	for i, r := range p.data.Rewards {
		leaves = append(leaves, Reward(i, table(cmp.Or(r.Move, column.Zeros))))
	}
	action := Action(table(p.data.Edges[0].Numbers()))
	return append(leaves, action, action.For(0), formula.Over(formula.Max, action), stays(),
		formula.Prob(formula.Each), formula.Moved(0), formula.Mover(), formula.Const(2))
}

// games returns the model with a stop and a start, which may be left out, and its game under some rules.
func (p *pair) games(stop formula.Expr, start []float64, rules game.Spec) (*Chain, *game.Game) {
	s := Spec{Program: p.program, Stop: stop}
	player := game.Player{Chain: p.data.Chain, Start: start}
	if start != nil {
		s.Start = func(context.Context) ([]float64, error) { return start, nil }
	}
	if stop != (formula.Expr{}) {
		values, err := formula.OnStates(stop, p.data.Chain)
		p.must(err)
		player.Stop = game.Marks(len(values), func(j int) bool { return values[j] != 0 })
	}
	s.List = func(context.Context) (game.Player, error) { return player, nil }
	m := New(s)
	c, err := m.Describe(p.ctx, nil, true)
	p.must(err)
	rules.Unlisted = game.NewUnlisted(m)
	g, err := game.Compile(rules)
	p.must(err)
	return c, g
}

// sources returns the chain both ways.
func (p *pair) sources() (*Chain, stream.Source) {
	c, g := p.games(formula.Expr{}, nil, game.Spec{Until: game.Never})
	listed, err := g.Listed(p.ctx)
	p.must(err)
	return c, stream.Of(space.New(listed, game.Symmetry{}, ranks.Group{}))
}

func (p *pair) flow(s stream.Source, mask formula.Expr, pool *parallel.Pool) (ball.Vector, error) {
	w, err := stream.NewWeight(p.ctx, pool, s, mask, nil)
	if err != nil {
		return ball.Vector{}, err
	}
	return w.Flow(p.ctx)
}

// inOrder returns a vector of the network in the order of discovery.
func inOrder[T any](p *pair, c *Chain, x []T) (ordered []T) {
	order, err := c.InOrder(p.ctx, nil)
	p.must(err)
	for _, j := range order[:len(x)] {
		ordered = append(ordered, x[j])
	}
	return ordered
}
