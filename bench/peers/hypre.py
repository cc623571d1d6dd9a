"""Solve a sparse chain by BiCGSTAB and hypre's BoomerAMG, through PETSc.

usage: mpiexec -n RANKS python3 hypre.py classical|hmis|aggressive FILE.npz

Prints the seconds taken, the steps from the first state to the last, and the
sum of the ranks' peak memory. The exit status is 3 if the method does not
converge. Set OMP_NUM_THREADS=1, since each rank is meant to have one core.
"""

import resource
import sys
import time
from typing import Any

import scipy.sparse as sp
from petsc4py import PETSc

GAVE_UP = 3

# One Gauss-Seidel sweep down and one back up, in the order of the states,
# cost half of PETSc's default.
CLASSICAL = {
    "relax_type_down": "SOR/Jacobi",
    "relax_type_up": "backward-SOR/Jacobi",
    "no_CF": "true",
}
# Fewer coarse states, and at most four of them in each interpolation.
HMIS = CLASSICAL | {
    "coarsen_type": "HMIS",
    "interp_type": "ext+i",
    "P_max": "4",
}
SETTINGS = {
    "classical": CLASSICAL,
    "hmis": HMIS,
    "aggressive": HMIS | {"agg_nl": "1"},
}


def read_system(path: str) -> Any:
    """Return I - P without the last state, its rows shared among the ranks."""
    moves = sp.load_npz(path).tocsr()
    n = moves.shape[0] - 1
    ranks, rank = PETSc.COMM_WORLD.getSize(), PETSc.COMM_WORLD.getRank()
    first, end = n * rank // ranks, n * (rank + 1) // ranks
    own = moves[first:end, :n]
    size = (end - first, n)
    block = sp.eye(*size, k=first, format="csr") - own
    arrays = (block.indptr, block.indices, block.data)
    return PETSc.Mat().createAIJ((size, size), csr=arrays)


def bicgstab(system: Any, setting: dict[str, str]) -> Any:
    """Return a solver that stops at a relative residual of 1e-8."""
    options = PETSc.Options("pc_hypre_boomeramg_")
    for name, value in setting.items():
        options.setValue(name, value)
    solver = PETSc.KSP().create()
    solver.setOperators(system)
    solver.setType("bcgs")
    solver.setPCSide(PETSc.PC.Side.RIGHT)  # the residual is then the true one
    solver.setTolerances(rtol=1e-8)
    solver.getPC().setType("hypre")
    solver.setFromOptions()
    return solver


def steps(setting: dict[str, str], path: str) -> float:
    """Return the steps to the last state from this rank's first."""
    system = read_system(path)
    x, ones = system.createVecs()
    ones.set(1)
    solver = bicgstab(system, setting)
    solver.solve(ones, x)
    if solver.getConvergedReason() <= 0:
        sys.exit(GAVE_UP)
    return float(x.getArray()[0])


def peak_bytes() -> float:
    """Return the sum over the ranks of the largest resident set."""
    unit = 1 if sys.platform == "darwin" else 1024
    peak = unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return float(PETSc.Vec().createWithArray([float(peak)]).sum())


def main() -> None:
    """Do the job that the command line names."""
    match sys.argv[1:]:
        case [name, path] if name in SETTINGS:
            PETSc.COMM_WORLD.barrier()
            began = time.perf_counter()
            answer = steps(SETTINGS[name], path)
            seconds = time.perf_counter() - began
        case _:
            sys.exit(__doc__)
    peak = peak_bytes()
    if PETSc.COMM_WORLD.getRank() == 0:
        print(seconds)
        print("answer", answer)
        print("peak_bytes", peak)


if __name__ == "__main__":
    main()
