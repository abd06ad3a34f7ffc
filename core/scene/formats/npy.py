"""NumPy's own format, for the arrays beside a scene file and those in an archive."""

import math
from typing import IO, Any

from numpy.lib import format as npy


def read_array(file: IO[bytes], size: int) -> Any:
    """The array in a file of `size` bytes.

    NumPy allocates all that a header declares, so a damaged one would pass for a lack of memory.
    """
    is_first = npy.read_magic(file) == (1, 0)
    shape, _, kind = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(file)
    if not kind.hasobject and math.prod(shape) * kind.itemsize > size:
        raise ValueError("an array is shorter than it declares")
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)
