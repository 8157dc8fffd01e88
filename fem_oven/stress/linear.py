"""Solving with stiffness matrices."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from fem_oven.errors import SolveError
from fem_oven.solver.linear import SMALL, Solve, cholmod, superlu

DIRECT_LIMIT = 250_000  # unknowns in 3-D; thin parts make multigrid slow, so it comes late


def factor(matrix: sparse.csr_array) -> Solve:
    try:
        return cholmod(matrix) if matrix.shape[0] > SMALL else superlu(matrix, symmetric=True)
    except (RuntimeError, ArithmeticError) as error:
        raise SolveError(
            "the stiffness is singular; look for cells that are very much longer than thick"
        ) from error


def multigrid(matrix: sparse.csr_array, rigid: np.ndarray) -> Solve:
    """One cycle of smoothed aggregation, whose coarse levels keep the rigid motions."""
    import pyamg

    indices = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    levels = pyamg.smoothed_aggregation_solver(
        sparse.csr_matrix((matrix.data, *indices), matrix.shape),
        B=rigid,
        strength=("symmetric", {"theta": 0.04}),
        improve_candidates=None,
        max_coarse=1000,
        coarse_solver="splu",
    )
    return levels.aspreconditioner().matvec


def iterate(matrix: sparse.csr_array, load: np.ndarray, near: Solve) -> np.ndarray:
    """Conjugate gradients, with an approximate solver as the preconditioner."""
    inverse = LinearOperator(matrix.shape, near, dtype=float)
    solution, failed = cg(matrix, load, rtol=1e-10, maxiter=3000, M=inverse)
    if failed:
        raise SolveError('the displacements did not converge; set solver.linear = "direct"')
    return solution
