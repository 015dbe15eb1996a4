"""A sparse matrix plus a product of two, such as ΔᵀDΔ, that is never multiplied out."""

from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, splu

from tepnet.model.arrays import Floats


class FactoredMatrix(LinearOperator):  # type: ignore[misc]
    """The square matrix `base + left @ right`, from three sparse ones.

    It is a SciPy `LinearOperator`. `tocsr()` and `toarray()` multiply it out.
    """

    def __init__(self, base: Any, left: Any = None, right: Any = None) -> None:
        super().__init__(np.float64, base.shape)
        size = base.shape[0]
        self.base = sparse.csr_array(base, dtype=float)
        self.left = sparse.csr_array((size, 0) if left is None else left)
        self.right = sparse.csr_array((0, size) if right is None else right)

    def _matmat(self, x: Floats) -> Any:
        return self.base @ x + self.left @ (self.right @ x)

    _matvec = _matmat

    def _adjoint(self) -> Self:
        return type(self)(self.base.T, self.right.T, self.left.T)

    _transpose = _adjoint

    @property
    def product_work(self) -> int:
        """The multiplications in `left @ right`, which bound its number of entries."""
        per_column = np.bincount(self.left.indices, minlength=self.left.shape[1])
        return int(per_column @ np.diff(self.right.indptr))

    def tocsr(self) -> Any:
        return self.base + self.left @ self.right

    def toarray(self) -> Floats:
        return np.asarray(self.tocsr().toarray())

    def scaled(self, rows: Floats, columns: Floats | None = None) -> Self:
        """diag(rows) @ self @ diag(columns)."""
        base, left, right = scale_rows(self.base, rows), scale_rows(self.left, rows), self.right
        if columns is not None:
            base, right = (part @ sparse.diags_array(columns) for part in (base, right))
        return type(self)(base, left, right)

    def plus_diagonal(self, diagonal: Floats) -> Self:
        return type(self)(self.base + sparse.diags_array(diagonal), self.left, self.right)

    def solve(self, target: Floats) -> Floats:
        """Solve self @ x = target through the sparse system [[base, left], [right, −I]].

        Raises:
            LinAlgError: If the matrix is singular.
        """
        inner = self.right.shape[0]
        blocks = [[self.base, self.left], [self.right, -sparse.eye_array(inner)]]
        system = sparse.block_array(blocks, format="csc")
        system.eliminate_zeros()
        # Taken in order (routes, pairs, arcs), diagonal pivots fill in only the arcs' block.
        options = {"permc_spec": "NATURAL", "diag_pivot_thresh": 0.0} if inner else {}
        try:
            factors = splu(system, **options)
        except RuntimeError as error:
            raise np.linalg.LinAlgError(str(error)) from error
        padded = np.append(target, np.zeros(inner))
        x = factors.solve(padded)
        for _ in range(2):  # to win back the digits that small pivots cost
            x += factors.solve(padded - system @ x)
        return np.asarray(x[: len(target)])


def scale_rows(matrix: Any, factors: Floats) -> Any:
    """diag(factors) @ matrix, for a sparse matrix."""
    rows = matrix.tocsr()
    entries = rows.data * np.repeat(factors, np.diff(rows.indptr)), rows.indices, rows.indptr
    return sparse.csr_array(entries, shape=rows.shape, copy=True)
