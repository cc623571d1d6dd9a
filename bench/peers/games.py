"""Play Chutes and Ladders exactly, with NumPy and SciPy at their best.

usage: games.py apply PLAYERS | stream PLAYERS | table | length ORDER

Prints the seconds taken, and then the name and value of each answer.
"""

import sys
import time
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.linalg import splu

from simulate import JUMPS, LAST

Floats = NDArray[np.float64]
Answers = dict[str, float]
Timed = tuple[float, Answers]

SQUARES = np.array([s for s in range(LAST + 1) if s not in JUMPS], np.int32)


def board() -> Floats:
    """Return the column-stochastic matrix of one player."""
    matrix = np.zeros((len(SQUARES), len(SQUARES)))
    for j, square in enumerate(SQUARES):
        for hit in range(square + 1, square + 7):
            rest = JUMPS.get(hit, hit) if hit <= LAST else square
            matrix[np.searchsorted(SQUARES, rest), j] += 1 / 6
    return matrix


T = board()
A = T[:-1, :-1].copy()
LIVE = len(A)
TO, FROM = np.nonzero(T[:, :-1])
PROB = T[TO, FROM]


def best_of(repeats: int, job: Callable[[], Answers]) -> Timed:
    """Return the shortest time of a job, and its answers."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        answers = job()
        times.append(time.perf_counter() - began)
    return min(times), answers


def rounds(players: int, tail: float) -> Floats:
    """Return a player's distribution in each round that matters, as rows."""
    rows = [np.eye(LIVE)[0]]
    while rows[-1].sum() ** players > tail:
        rows.append(A @ rows[-1])
    return np.array(rows)


def apply(players: str) -> Timed:
    """Multiply by the joint matrix, with a dense BLAS product per axis."""
    x = (np.arange(LIVE ** int(players)) % 7).astype(np.float64)
    times = []
    for _ in range(3):
        began, y = time.perf_counter(), x
        for _ in range(int(players)):
            y = y.reshape(LIVE, -1).T @ A.T
        times.append(time.perf_counter() - began)
    return min(times), {"form": float(x @ y.ravel())}


def stream(players: str) -> Timed:
    """Total sum(from * to) % 7 == 0 for 2 or 3 players, by broadcasting."""
    def job() -> Answers:
        x = rounds(int(players), 1e-14)
        term = SQUARES[TO] * SQUARES[FROM]
        flow, pair = x[:, FROM] * PROB, term[:, None] + term
        if players == "2":
            return {"odd": (flow.T @ flow)[pair % 7 == 0].sum()}
        total = 0.0
        for j in range(LIVE):
            weight = (flow.T * x[:, j]) @ flow
            for e in np.flatnonzero(FROM == j):
                total += PROB[e] * weight[(pair + term[e]) % 7 == 0].sum()
        return {"odd": total}
    return best_of(1, job)


def table() -> Timed:
    """Find the two-player table from one player's rounds."""
    def job() -> Answers:
        x = rounds(2, 1e-11)
        visits = x.T @ x
        alone = visits.sum(axis=1)[FROM] * PROB
        old, new = SQUARES[FROM], SQUARES[TO]
        wins = T[-1, :-1]
        # A lead changes by half where "is behind" does, for either player.
        behind = np.triu(np.ones(T.shape), 1)
        after = T[:, :-1].T @ behind @ T[:, :-1]
        changes = (visits * abs(after - behind[:-1, :-1])).sum()
        return {
            "length": visits.sum(),
            "stuck": 2 * alone[(old == 99) & (new == 99)].sum(),
            "big_ladder": 2 * alone[(old < 28) & (new == 84)].sum(),
            "tie": float(wins @ visits @ wins),
            "first_wins": alone[new == LAST].sum(),
            "lead_changes": changes,
            "overtakes": changes,
        }
    return best_of(20, job)


def length(order: str) -> Timed:
    """Find the length of the two-player game by SuperLU."""
    def job() -> Answers:
        one = sp.csc_matrix(A)
        system = sp.identity(LIVE**2, format="csc") - sp.kron(one, one, "csc")
        lu = splu(system, permc_spec=order, diag_pivot_thresh=0,
                  options={"SymmetricMode": True})
        return {"length": lu.solve(np.eye(1, LIVE**2)[0]).sum()}
    return best_of(1, job)


def main() -> None:
    """Do the job that the command line names."""
    jobs: dict[str, Callable[..., Timed]] = {
        "apply": apply, "stream": stream, "table": table, "length": length,
    }
    if len(sys.argv) < 2 or sys.argv[1] not in jobs:
        sys.exit(__doc__)
    seconds, answers = jobs[sys.argv[1]](*sys.argv[2:])
    print(seconds)
    for name, value in answers.items():
        print(name, value)


if __name__ == "__main__":
    main()
