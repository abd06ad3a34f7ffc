"""Eight numbers in one vector register, for dense inner loops.

The loops over a factor's panels are short, and LLVM's own vectoriser spends most of such a loop
on its checks and its remainder. Arrays that these functions read are padded to whole vectors.
Each function's Python body is what it means, and is what the CUDA simulator runs.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import intrinsic, models, overload, register_model

from .compiler import Function

LANES = 8

_INDEX = ir.IntType(32)


class Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")

    def can_convert_from(self, _: Any, other: Any) -> Any:
        """`wide` spreads a number over the lanes wherever they are wanted."""
        return Conversion.promote if isinstance(other, types.Number) else None


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        number = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(number, LANES))


def _pointer(context: Any, builder: Any, kind: Any, array: Any, offset: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    vector = context.get_value_type(Lanes(kind.dtype))
    return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, LANES)(order))


def splat(builder: Any, number: Any) -> Any:
    empty = ir.VectorType(number.type, LANES)(None)
    return _shuffle(builder, builder.insert_element(empty, number, _INDEX(0)), [0] * LANES)


@intrinsic
def _read(_: Any, array: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_pointer(context, builder, array, *args), align=4)

    return Lanes(array.dtype)(array, types.int64), emit


@intrinsic
def _read_as(_: Any, like: Any, array: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        found = builder.load(_pointer(context, builder, array, *args[1:]), align=2)
        wanted = context.get_value_type(signature.return_type)
        return found if found.type == wanted else builder.sitofp(found, wanted)

    return Lanes(like.dtype)(like, array, types.int64), emit


@intrinsic
def _prefetch(_: Any, array: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        place = builder.bitcast(_pointer(context, builder, array, *args), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [place.type, _INDEX, _INDEX, _INDEX])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [place, _INDEX(0), _INDEX(2), _INDEX(1)])  # data to read, into L2

    return types.void(array, types.int64), emit


@intrinsic
def _write(_: Any, array: Any, offset: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _pointer(context, builder, array, *args[:2]), align=4)

    return types.void(array, types.int64, value), emit


@intrinsic
def _spread(_: Any, like: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return splat(builder, args[1])

    return Lanes(like.dtype)(like, like.dtype), emit


@intrinsic
def _add_product(_: Any, base: Any, a: Any, b: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fadd(
            args[0], builder.fmul(*args[1:], flags=["contract"]), flags=["contract"]
        )

    return base(base, a, b), emit


@intrinsic
def _total(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = args[0]
        for stride in (4, 2, 1):
            swapped = _shuffle(builder, vector, [lane ^ stride for lane in range(LANES)])
            vector = builder.fadd(vector, swapped)
        return builder.extract_element(vector, _INDEX(0))

    return value.dtype(value), emit


def _compiled_as(instructions: Any) -> Callable[[Function], Function]:
    """Compiled code, on either device, takes the decorated function for these instructions."""

    def mark(function: Function) -> Function:
        def compiled(*arguments: Any) -> Any:
            return instructions(*arguments)

        compiled.__qualname__ = f"lanes_{function.__name__}"
        options = {"_nrt": False, "forceinline": True}
        overload(function, strict=False, jit_options=options)(lambda *arguments: compiled)
        return function

    return mark


@_compiled_as(_read)
def read(array: Any, offset: int) -> Any:
    """The numbers of a contiguous array from a flat `offset` on."""
    return array.reshape(-1)[offset : offset + LANES].copy()


@_compiled_as(_read_as)
def read_as(like: Any, array: Any, offset: int) -> Any:
    """As `read`, from integers or from the precision of the array `like`, to that precision."""
    return read(array, offset).astype(like.dtype)


@_compiled_as(_prefetch)
def prefetch(array: Any, offset: int) -> None:
    """Start to bring an item into the cache. The `offset` may lie outside the array."""


@_compiled_as(_write)
def write(array: Any, offset: int, value: Any) -> None:
    array.reshape(-1)[offset : offset + LANES] = value


@_compiled_as(_spread)
def spread(like: Any, number: float) -> Any:
    """`number` in every lane, in the precision of the array `like`."""
    return np.full(LANES, number, like.dtype)


@_compiled_as(_add_product)
def add_product(base: Any, a: Any, b: Any) -> Any:
    return base + a * b


@_compiled_as(_total)
def total(value: Any) -> Any:
    """The sum of the lanes."""
    return value.sum()
