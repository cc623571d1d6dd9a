"""Simulate the two-player Chutes and Ladders table with NumPy.

usage: simulate.py GAMES [plain]

Prints the seconds taken, and then the name, mean and standard error of each
event. This is the rival of `kronmask simulate`, written to be fast: games are
played in batches that fit the cache, on single bytes, with one random number
for both dice, and finished games are dropped every few rounds.
With `plain` it is vectorised in the usual way, and no further.
"""

import sys
import time

import numpy as np
from numpy.typing import NDArray

JUMPS = {
    1: 38, 4: 14, 9: 31, 21: 42, 28: 84, 36: 44, 51: 67, 71: 91, 80: 100,
    16: 6, 48: 26, 49: 11, 56: 53, 62: 19, 64: 60, 87: 24, 93: 73, 95: 75,
    98: 78,
}
EVENTS = ["length", "stuck", "big_ladder", "tie", "first_wins",
          "lead_changes", "overtakes"]
LAST = 100
BATCH = 1 << 17
STRIDE = 8  # rounds between two compactions


def landings() -> NDArray[np.uint8]:
    """Return where a player comes to rest who lands on each square."""
    squares = np.arange(256, dtype=np.uint8)
    squares[list(JUMPS)] = list(JUMPS.values())
    return squares


def play(games: int, rng: np.random.Generator) -> NDArray[np.float64]:
    """Return the total of each event (rows) in each game (columns)."""
    rest = landings()
    at = np.zeros((2, games), np.uint8)
    totals = np.zeros((4, games), np.int16)
    results = []
    while at.size:
        counts = np.zeros(totals.shape, np.int8)
        rolls = rng.integers(36, size=(STRIDE, at.shape[1]), dtype=np.uint16)
        for roll in rolls.astype(np.uint8):
            playing = (at < LAST).all(axis=0)
            first = roll // 6
            dice = np.stack([first, roll - 6 * first]) + 1
            dice *= (playing & (at + dice <= LAST)).view(np.uint8)
            to = rest.take(at + dice)
            stuck = (playing & (at == 99) & (to == 99)).view(np.int8)
            ladder = ((at < 28) & (to == 84)).view(np.int8)
            counts[0] += playing.view(np.int8)
            counts[1] += stuck[0] + stuck[1]
            counts[2] += ladder[0] + ladder[1]
            counts[3] += ((at[0] < at[1]) ^ (to[0] < to[1])).view(np.int8)
            counts[3] += ((at[0] > at[1]) ^ (to[0] > to[1])).view(np.int8)
            at = to
        totals += counts
        over = (at == LAST).any(axis=0)
        ended, going = np.flatnonzero(over), np.flatnonzero(~over)
        won = at.take(ended, axis=1) == LAST
        length, stuck, ladder, halves = totals.take(ended, axis=1)
        results.append(np.array([length, stuck, ladder, won[0] & won[1],
                                 won[0], halves / 2, halves / 2], np.float64))
        at, totals = at.take(going, axis=1), totals.take(going, axis=1)
    return np.concatenate(results, axis=1)


def play_plainly(games: int, rng: np.random.Generator) -> NDArray[np.float64]:
    """Return what play does, moving all games that are on in each round."""
    rest = landings().astype(np.int64)
    totals = np.zeros((len(EVENTS), games))
    at, going = np.zeros((2, games), np.int64), np.arange(games)
    while going.size:
        to = at + rng.integers(1, 7, at.shape)
        to = rest[np.where(to > LAST, at, to)]
        won = to == LAST
        change = abs(np.sign(at[0] - at[1]) - np.sign(to[0] - to[1])) / 2
        totals[0, going] += 1
        totals[1, going] += ((at == 99) & (to == 99)).sum(axis=0)
        totals[2, going] += ((at < 28) & (to == 84)).sum(axis=0)
        totals[5, going] += change
        over = won.any(axis=0)
        totals[3, going[over]] = won.all(axis=0)[over]
        totals[4, going[over]] = won[0, over]
        at, going = to[:, ~over], going[~over]
    totals[6] = totals[5]
    return totals


def main() -> None:
    """Play the games that the command line asks for, and print the table."""
    if len(sys.argv) < 2 or sys.argv[2:] not in ([], ["plain"]):
        sys.exit(__doc__)
    method = play_plainly if sys.argv[2:] else play
    games = int(float(sys.argv[1]))
    rng = np.random.Generator(np.random.SFC64(1))
    began = time.perf_counter()
    sums, squares = np.zeros(len(EVENTS)), np.zeros(len(EVENTS))
    for done in range(0, games, BATCH):
        totals = method(min(BATCH, games - done), rng)
        sums += totals.sum(axis=1)
        squares += np.einsum("ij,ij->i", totals, totals)
    means = sums / games
    errors = np.sqrt((squares / games - means**2) / max(games - 1, 1))
    print(f"{time.perf_counter() - began:.4f}")
    for name, mean, error in zip(EVENTS, means, errors):
        print(f"{name} {mean:.8f} {error:.2e}")


if __name__ == "__main__":
    main()
