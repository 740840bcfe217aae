"""Approximate inverses of small matrices, one in each lane, for use as preconditioners."""

from intervalest.compiler.instructions import larger, select, splat
from intervalest.compiler.lanes import Lanes
from intervalest.compiler.memory import Matrix
from intervalest.compiler.routines import routine


@routine
def invert(matrix: Matrix[Lanes], size: int) -> None:
    """Gauss-Jordan elimination of the leading size × size block, whose inverse appears in the next `size` columns.

    A singular matrix gives something finite and useless.
    """
    for i in range(size):
        largest = splat(1e-150)
        for j in range(size):
            largest = larger(abs(matrix[i, j]), largest)
        for j in range(size):
            matrix[i, j] /= largest
            matrix[i, size + j] = 1 / largest if i == j else splat(0.0)
    for pivot in range(size):
        for i in range(pivot + 1, size):
            swap = abs(matrix[i, pivot]) > abs(matrix[pivot, pivot])
            for j in range(pivot, 2 * size):
                upper, lower = matrix[pivot, j], matrix[i, j]
                matrix[pivot, j], matrix[i, j] = select(swap, lower, upper), select(swap, upper, lower)
        inverse = select(abs(matrix[pivot, pivot]) > 1e-100, 1 / matrix[pivot, pivot], 0.0)
        for j in range(pivot, 2 * size):
            matrix[pivot, j] *= inverse
        for i in range(size):
            if i != pivot:
                factor = matrix[i, pivot]
                for j in range(pivot, 2 * size):
                    matrix[i, j] -= factor * matrix[pivot, j]
