"""Names for the array types in annotations, and integers that are 64 bits wide everywhere.

Under NumPy 1 on Windows the default integer has 32 bits, in which packed keys overflow. So no
array of integers is made without a type.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]


def arange(*bounds: Any) -> NDArray[np.int64]:
    return np.arange(*bounds, dtype=np.int64)  # type: ignore[call-overload, no-any-return]
