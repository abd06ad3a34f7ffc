"""SciPy's BLAS, callable from compiled code on parts of flat arrays.

A matrix is given as `(array, offset, stride)`: column-major, with `stride` numbers from one
column to the next. The first operand's array sets the precision.
"""

from contextlib import AbstractContextManager
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic
from threadpoolctl import threadpool_limits

from ..arrays import Floats
from ..backend.compiler import subroutine

PLAIN, TRANSPOSED, _RIGHT, _LOWER = (ord(letter) for letter in "NTRL")

# A named symbol, unlike an address, leaves the callers fit to be cached.
for _name in ("sgemm", "dgemm", "strsm", "dtrsm"):
    _address = get_cython_function_address("scipy.linalg.cython_blas", _name)
    binding.add_symbol(f"pliant_{_name}", _address)


def single_threaded() -> AbstractContextManager[Any]:
    """BLAS's own threads would fight ours for the cores, and change the rounding."""
    return threadpool_limits(1, "blas")


def _fortran(name: str) -> Any:
    """An intrinsic that passes integers, letters, reals and (array, offset) pairs by address."""

    def call(_: Any, arguments: Any) -> Any:
        real = next(kind[0].dtype for kind in arguments if isinstance(kind, types.BaseTuple))

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
            addresses = []
            for kind, value in zip(arguments, cgutils.unpack_tuple(builder, args[0]), strict=True):
                if isinstance(kind, types.BaseTuple):
                    array, offset = cgutils.unpack_tuple(builder, value)
                    data = context.make_array(kind[0])(context, builder, array).data
                    address = builder.gep(data, [offset])
                else:
                    wanted = types.int32 if isinstance(kind, types.Integer) else real
                    number = context.cast(builder, value, kind, wanted)
                    address = cgutils.alloca_once_value(builder, number)
                addresses.append(builder.bitcast(address, cgutils.voidptr_t))
            shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(addresses))
            symbol = f"pliant_{'s' if real == types.float32 else 'd'}{name}"
            builder.call(cgutils.get_or_insert_function(builder.module, shape, symbol), addresses)

        return types.void(arguments), emit

    return intrinsic(call)


_gemm, _trsm = _fortran("gemm"), _fortran("trsm")

Operand = tuple[Floats, int, int]  # array, offset, stride


@subroutine
def add_product(
    c: Operand, factor: float, a: Operand, b: Operand, forms: Any, shape: tuple[int, int, int]
) -> None:
    """C += factor A B, each of A and B in its form. `shape` is (rows, columns, inner size)."""
    if min(shape) > 0:
        operands = (factor, (a[0], a[1]), a[2], (b[0], b[1]), b[2], 1.0, (c[0], c[1]), c[2])
        _gemm(forms + shape + operands)


@subroutine
def divide_by_triangle(b: Operand, lower: Operand, form: int, rows: int, size: int) -> None:
    """B = B L⁻¹, or B L⁻ᵀ, for a lower triangle L."""
    if min(rows, size) > 0:
        operands = (1.0, (lower[0], lower[1]), lower[2], (b[0], b[1]), b[2])
        _trsm((_RIGHT, _LOWER, form, PLAIN, rows, size) + operands)  # noqa: RUF005
