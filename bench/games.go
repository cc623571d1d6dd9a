package main

import (
	"fmt"

	"github.com/kronmask/kronmask/solve"
)

func (b *bench) apply() {
	players := b.size(4, 3)
	task := fmt.Sprintf("product, %d players, in process", players)
	r := b.race(append(atLevels(b.probe(task, "apply", players)),
		b.peer("NumPy", "games.py", "apply", players),
		aside(b.probe("a copy of the product's vector, in process", "copy", players)),
		aside(b.probe("its multiply-adds at the processor's peak", "arithmetic", players)))...)
	b.versus(gamesTable, task, r[0], r[3])
	b.alone(nil, r[1], r[2], r[4], r[5])
	b.judge(faster(task, r[0], r[3], 8))

	task = fmt.Sprintf("product, %d players, in process", players-1)
	r = b.race(b.probe(task, "apply", players-1), b.probe("james-bowman/sparse, once formed", "explicit-apply", players-1))
	b.versus(gamesTable, task, r[0], r[1])
}

func (b *bench) table() {
	const task = "table, in process"
	chutes, players := b.example("chutes"), b.size(2, 1)
	sparse := b.race(b.solver(task, chutes, 2, solve.Auto),
		b.peer("NumPy", "games.py", "table"),
		b.probe("james-bowman/sparse, length", "explicit-length", 2),
		b.fastest([]string{"NATURAL", "MMD_AT_PLUS_A", "COLAMD"}[:b.size(3, 1)], func(order string) entrant {
			return b.peer("SuperLU, "+order+", length", "games.py", "length", order)
		}),
		b.ours("table, whole process", "run", chutes),
		b.simulator(b.size(1e6, 1e4), chutes))
	dense := b.race(b.solver(task, chutes, players, solve.Auto),
		b.peer("R markovchain, length", "length.R", b.chain("board", 6, "csv"), players),
		b.solver(task+", by our dense path: Householder QR", chutes, players, solve.Dense))
	b.versus(gamesTable, task, sparse[0], sparse[1:4]...)
	b.versus(gamesTable, task, dense[0], dense[1])
	b.alone(nil, dense[2], sparse[4])
	b.judge(faster(task, dense[0], dense[2], 10_000), faster(task, sparse[0], sparse[3], 500))
}

// oddMask takes every transition to be visited, unless there are many players.
const oddMask = "sum(from * to) % 7 == 0"

// odd returns the arguments that ask for oddMask.
func (b *bench) odd(players int) []any {
	return []any{b.example("chutes"), "--players", players, "--event", "odd=" + oddMask, "--only", "odd"}
}

func (b *bench) streamed(players int) entrant {
	return b.ours(fmt.Sprintf("streamed mask, %d players", players), append([]any{"run", "--stream"}, b.odd(players)...)...)
}

// s is the yardstick S.
func (b *bench) s() entrant { return b.peer("NumPy", "games.py", "stream", b.size(3, 2)) }

// played times a game beside S, and checks it against a simulation.
func (b *bench) played(label string, games int, args ...any) (ours, s result) {
	r := b.race(b.ours(label, append([]any{"run"}, args...)...), aside(b.s()), b.simulator(games, args...))
	b.alone(&r[1], r[0])
	return r[0], r[1]
}

func (b *bench) composite() {
	few, many := b.streamed(b.size(3, 2)), b.size(4, 3)
	three := b.race(append(atLevels(few), b.s())...)
	b.versus(gamesTable, few.label, three[0], three[3])
	b.alone(&three[3], three[1:3]...)
	four := b.race(b.streamed(many), aside(b.s()), b.simulator(b.size(1e5, 1e3), b.odd(many)...))
	b.alone(&four[1], four[0])
	crowd, s := b.played("table, 1,000 players", 1000, b.example("chutes"), "--players", 1000)
	b.judge(faster(few.label, three[0], three[3], 8), smaller(few.label, three[0], 200e6),
		overS(four[0], four[1], 25), smaller(four[0].label, four[0], 1e9), overS(crowd, s, 0.2), smaller(crowd.label, crowd, 100e6))
}

// sized is a number of players with the limits on their time over S and on their memory.
type sized struct {
	players     int
	time, bytes float64
}

// grow plays an example with each of some numbers of players.
func (b *bench) grow(example, players string, sizes ...sized) {
	for _, size := range sizes {
		count := b.size(size.players, 2)
		r, s := b.played(fmt.Sprintf("%s, %d %s", example, count, players), b.size(1e5, 1e3), b.example(example), "--players", count)
		b.judge(overS(r, s, size.time), smaller(r.label, r, size.bytes))
	}
}

func (b *bench) crowds() {
	chutes, loans, pumps := b.example("chutes"), b.example("loans"), b.example("pumps")
	b.grow("weather", "coupled players", sized{4, 6, 500e6}, sized{5, 200, 5e9})
	run := func(label string, args ...any) entrant { return aside(b.ours(label, append([]any{"run"}, args...)...)) }
	r := b.race(aside(b.s()),
		run("chutes, 3 players: variance of the lead changes", chutes, "--players", b.size(3, 2), "--only", "lead_changes", "--variance"),
		run("chutes, 1,000 players: until the 100th finishes", chutes, "--players", 1000, "--stop", "sum(state == 100) >= 100", "--only", "length"),
		run("chutes, 100 players: variance and law of a ladder's uses", chutes, "--players", 100, "--only", "big_ladder", "--variance", "--distribution", "big_ladder"),
		run("pumps, 1,000: until 40 are down", pumps, "--players", 1000, "--stop", `sum(state == "down") >= 40`),
		run("loans, 10,000: variance of the defaults in 10 years", loans, "--players", 10000, "--horizon", 10, "--variance"),
		run("loans, 125: 25 defaults within 10 years", loans, "--players", 125, "--horizon", 10, "--only", "crisis", "--event", `crisis=sum(from == "default") < 25 and sum(to == "default") >= 25`),
		run("ward, 300 players with rates", b.example("ward"), "--players", b.size(300, 30)))
	b.alone(&r[0], r[1:]...)
	b.judge(overS(r[1], r[0], 0.5))
	for _, other := range r[2:7] {
		b.judge(overS(other, r[0], 1))
	}
}

func (b *bench) turns() {
	b.grow("bumping", "players in turn", sized{3, 1, 200e6}, sized{4, 40, 4e9})
	r := b.race(b.ours("chutes, 1,000 players in turn: the length and two seats' chances", "run", b.example("chutes"),
		"--players", 1000, "--order", "turns", "--event", "last_wins=to[1000] == 100", "--only", "length,first_wins,last_wins"), aside(b.s()))
	b.alone(&r[1], r[0])
	b.judge(overS(r[0], r[1], 0.2))
}

func (b *bench) simulation() {
	chutes, games := b.example("chutes"), b.size(5e6, 1e5)
	task := "simulating " + figure(float64(games)) + " games"
	r := b.race(b.simulator(games, chutes), b.peer("NumPy, tuned", "simulate.py", games), b.peer("NumPy, plain", "simulate.py", games, "plain"))
	b.versus(gamesTable, task, r[0], r[1:]...)
	b.judge(faster(task, r[0], r[1], 10), faster(task, r[0], r[2], 10))
	b.alone(nil, b.race(b.ours("the exact table", "run", chutes), b.simulator(b.size(1e8, 1e6), chutes))[1])
}
