package main

import (
	"path/filepath"
	"slices"
)

// hypreSettings are those of peers/hypre.py. The first serves most chains, and so limits the others.
var hypreSettings = []string{"hmis", "aggressive", "classical"}

// findHypre looks for a python3 whose PETSc has hypre, and which has an mpiexec beside it.
func (b *bench) findHypre() tool {
	return b.find("python3", "petsc4py, hypre and mpiexec", "-c", `import os, sys, petsc4py, scipy
from petsc4py import PETSc
assert PETSc.Sys.hasExternalPackage("hypre")
assert os.path.exists(os.path.join(os.path.dirname(sys.executable), "mpiexec"))
print("hypre in petsc4py", petsc4py.__version__)`)
}

// boomerAMG is hypre on two ranks. They are started by the mpiexec beside their interpreter,
// because the first on the PATH may belong to another MPI.
func (r sparseRivals) boomerAMG(setting string) entrant {
	e := r.script(r.hypre, "hypre, "+setting, "hypre.py", setting, r.file)
	if e.missing != "" {
		e.label = "hypre"
	}
	launcher := filepath.Join(filepath.Dir(r.hypre.path), "mpiexec")
	e.command = slices.Concat(twoRanks(launcher), e.command)
	e.tolerance = rivalTol
	return e.with("OMP_NUM_THREADS", 1).with("OPENBLAS_NUM_THREADS", 1).
		with("OMPI_MCA_pml", "ob1").with("OMPI_MCA_btl", "self,vader") // shared memory, and no network
}
