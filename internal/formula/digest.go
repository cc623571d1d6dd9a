package formula

import (
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/work/digest"
)

// Digest returns a name for what e computes in a game. One-player terms count by
// their values on every move. Of a Joint function it can tell only that it is one.
func Digest(e Expr, g *game.Game) digest.Key {
	known := map[Expr]digest.Key{}
	var name func(e Expr) digest.Key
	name = func(e Expr) digest.Key {
		if key, ok := known[e]; ok {
			return key
		}
		h := digest.New(e.Players())
		if e.Local() {
			for kind, p := range g.Kinds {
				if player := e.Players()[0]; player == Each || g.KindOf(player) == kind {
					values, _ := onMoves(e, p.Chain) // its error is for those who use e
					h.Add(values)
				}
			}
		} else {
			h.Add(int(e.Kind()), int(e.Op()), e.n.value)
			for _, arg := range e.Args() {
				h.Add(name(arg))
			}
		}
		known[e] = h.Key()
		return known[e]
	}
	return name(e)
}
