package model

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/kronmask/kronmask/internal/document"
	"github.com/kronmask/kronmask/internal/syntax"
	"github.com/kronmask/kronmask/solve"
)

// maxKinds bounds the entries of a list of players. Any number who are alike
// take one entry.
const maxKinds = 10_000

// readTop reads the keys of a model file.
func (l *loader) readTop(top document.Node) error {
	keys, err := top.Fields("the model", "chain", "attributes", "players", "start", "until", "stop", "events", "averages")
	if err != nil {
		return err
	}
	until, err := keys["until"].Choice("until", "first", "all")
	if err != nil {
		return err
	}
	l.rules.Until = solve.Until(until)
	if stop := keys["stop"]; stop.Present() {
		l.stop = &question{rule: "stop", place: stop}
		if l.stop.Expr, err = stop.Expression("stop"); err != nil {
			return err
		}
	}
	if err := l.readQuestions(top); err != nil {
		return err
	}
	if !keys["chain"].Present() && !keys["players"].IsList() {
		return top.Errorf("the model has no chain: add the key chain, with a board, file, edges, matrix or mixture under it")
	}
	if err := l.readPlayers(keys); err != nil {
		return err
	}
	return l.readAttributes(keys["attributes"])
}

func (l *loader) readPlayers(top map[string]document.Node) (err error) {
	var shared *chain
	if top["chain"].Present() {
		if shared, err = l.chain(top["chain"]); err != nil {
			return err
		}
	}
	if top["players"].IsList() {
		return l.readPlayerList(top, shared)
	}
	player, err := l.player(shared, top["start"])
	if err != nil {
		return err
	}
	if top["players"].Present() {
		if player.Count, err = top["players"].Int("players", 1, MaxPlayers); err != nil {
			return top["players"].Mismatch("players", fmt.Sprintf("a whole number from 1 to %d, or a list of {chain, start, count}", MaxPlayers))
		}
	}
	l.players, l.template = []solve.Player{player}, &player
	return nil
}

func (l *loader) readPlayerList(top map[string]document.Node, shared *chain) error {
	entries, _ := top["players"].List("players", "a list")
	if len(entries) == 0 || len(entries) > maxKinds {
		return top["players"].Errorf("players has %d entries: give 1 to %d, with count for players who are alike", len(entries), maxKinds)
	}
	total := 0
	for _, entry := range entries {
		player, err := l.readPlayer(entry, shared, top["start"])
		if err != nil {
			return err
		}
		if total += player.Count; total > MaxPlayers {
			return entry.Errorf("there are more than %d players: lower the counts", MaxPlayers)
		}
		if last := len(l.players) - 1; last >= 0 && l.players[last].Chain == player.Chain && slices.Equal(l.players[last].Start, player.Start) {
			l.players[last].Count += player.Count
		} else {
			l.players = append(l.players, player)
		}
	}
	if len(l.players) == 1 {
		l.template = &l.players[0]
	} else if shared != nil {
		// The shared start may be meant for the other chains only.
		if player, err := l.player(shared, top["start"]); err == nil {
			l.template = &player
		}
	}
	return nil
}

// readPlayer reads an entry of a list of players, with c and start as defaults.
func (l *loader) readPlayer(entry document.Node, c *chain, start document.Node) (player solve.Player, err error) {
	keys, err := entry.Fields("a player", "chain", "start", "count")
	if err != nil {
		return player, err
	}
	if keys["chain"].Present() {
		if c, err = l.chain(keys["chain"]); err != nil {
			return player, err
		}
	}
	if c == nil {
		return player, entry.Errorf("this player has no chain: give it one, or put one at the top level for all players")
	}
	if player, err = l.player(c, cmp.Or(keys["start"], start)); err == nil && keys["count"].Present() {
		player.Count, err = keys["count"].Int("count", 1, MaxPlayers)
	}
	return player, err
}

// usedChains returns the distinct chains that the players, or copies made by
// WithPlayers, follow.
func (l *loader) usedChains() (chains []*syntax.Vocabulary) {
	players := l.players
	if l.template != nil {
		players = append(slices.Clip(players), *l.template)
	}
	for _, p := range players {
		if words := l.chains[p.Chain]; !slices.Contains(chains, words) {
			chains = append(chains, words)
		}
	}
	return chains
}
