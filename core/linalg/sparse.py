"""A constant sparse matrix that multiplies (n, 3) fields on either device."""

from typing import Any

import numpy as np

from ..arrays import Floats
from ..backend.kernel import kernel
from ..backend.memory import fixed
from ..backend.vectors import ZERO, add_scaled, load, save
from .graph import Index


class Sparse:
    def __init__(self, matrix: Any) -> None:
        """`matrix` is SciPy's."""
        rows = matrix.tocsr()
        weights = np.array(rows.data, np.float64)
        self.rows = fixed((rows.indptr.astype(Index), rows.indices.astype(Index), weights))

    def __matmul__(self, field: Floats) -> Floats:
        result = np.empty((len(self.rows[0]) - 1, 3), like=field)
        _multiply(len(result), self.rows, field, result)
        return result


@kernel(grain=2048)
def _multiply(i: int, rows: Any, field: Floats, out: Floats) -> None:
    starts, columns, weights = rows
    total = ZERO
    for k in range(starts[i], starts[i + 1]):
        total = add_scaled(total, weights[k], load(field, columns[k]))
    save(out, i, total)
