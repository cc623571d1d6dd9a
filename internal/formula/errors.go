package formula

import (
	"context"
	"encoding/gob"
	"errors"
	"fmt"

	"github.com/kronmask/kronmask/internal/game"
)

// A weight that one rank cannot accept is an error of the same type on all.
func init() {
	gob.Register(&MaskError{})
	gob.Register(&WeightError{})
}

// MaskError tells which of several masks an error concerns.
type MaskError struct {
	Mask int
	Err  error
}

func (e *MaskError) Error() string { return fmt.Sprintf("mask %d: %v", e.Mask, e.Err) }

func (e *MaskError) Unwrap() error { return e.Err }

// Blame returns an error in the work for one mask as a *MaskError about it. Nil and
// cancellation stay as they are.
func Blame(mask int, err error) error {
	if err == nil || errors.Is(err, context.Canceled) {
		return err
	}
	if e, ok := errors.AsType[*MaskError](err); ok {
		err = e.Err
	}
	return &MaskError{Mask: mask, Err: err}
}

// WeightError reports a weight that is NaN or infinite on a counted transition.
type WeightError struct {
	Players  []int // those whose moves make it so, or nil for all in order
	From, To []int
	Weight   float64
}

func (e *WeightError) Error() string {
	return fmt.Sprintf("the weight is %v from %v to %v", e.Weight, e.From, e.To)
}

// Check returns an error if e cannot be evaluated for the players of g.
func Check(e Expr, g *game.Game) error {
	if e.n == nil || e.n.incomplete {
		return errors.New("it is empty, or has an empty part: make each with a constructor, and from functions that are not nil")
	}
	if e.n.size == maxSize {
		return fmt.Errorf("written out, it has more than %d parts: simplify it", maxSize)
	}
	players, meant, readsMover := g.Players, g.Players, false
	e.Walk(func(x Expr) bool {
		if readsMover = readsMover || x.n.kind == KindMover; x.n.last && x.n.players[0] != players-1 {
			meant = x.n.players[0] + 1
		}
		return true
	})
	if meant != players {
		return fmt.Errorf("it has a product of %d factors, but there are %d players: give one factor for each", meant, players)
	}
	if _, unrolled := g.Steps.(*game.InTurn); readsMover && players > 1 && g.Order() == game.Together && !unrolled && !g.Continuous() {
		return errors.New("it reads the mover, but the players move together: set Game.Order")
	}
	if readsMover && g.Descriptor() != nil {
		return errors.New("it reads the mover, but an operator names none: read the players' states")
	}
	if e.Timed() && !g.Continuous() {
		return errors.New("it reads the time spent in a state, but the chain moves in steps: count those with the weight 1, or give the chain by rates")
	} else if _, _, err := SplitTime(e); err != nil {
		return err
	}
	for _, player := range e.Players() {
		switch {
		case player == Each && players > 1:
			return fmt.Errorf("it reads one player's move, but there are %d players: name one, or take the sum, product, any, all, max or min over them", players)
		case player >= players || player < Each:
			return fmt.Errorf("it reads player %d, counting from 0, but there are only %d", player, players)
		}
	}
	return nil
}
