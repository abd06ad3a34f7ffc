"""Arithmetic on eight cells at once, so that a law written for one runs in vector registers.

The operators, `abs`, `min`, `max` and a few of `math` take `lanes` as they take numbers. A law may
branch only on `some`, and chooses between values with `pick`. With plain numbers, as on a GPU,
those two are `bool` and a conditional.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, lower_cast, overload

from .lanes import LANES, Lanes, splat

Value = TypeVar("Value")

WIDE, MASK = Lanes(types.float64), Lanes(types.boolean)
_FAST = ("contract", "arcp", "nsz")  # as for numbers
INLINE = {"_nrt": False, "forceinline": True}


def some(condition: Any) -> bool:
    """Whether it holds in any lane."""
    return bool(condition)


def pick(condition: Any, yes: Value, no: Value) -> Value:
    """For numbers, or tuples of them."""
    return yes if condition else no


def fails(condition: Any) -> Any:
    """`not`, which a comparison with NaN satisfies."""
    return not condition


@overload(some, jit_options=INLINE)
def _some(condition):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
    return (lambda condition: _any(condition)) if condition == MASK else lambda condition: condition


@overload(pick, strict=False, jit_options=INLINE)
def _pick(condition: Any, yes: Any, no: Any) -> Any:
    return (lambda condition, yes, no: _select(condition, yes, no)) if condition == MASK else pick


@overload(fails, strict=False, jit_options=INLINE)
def _fails(condition: Any) -> Any:
    return (lambda condition: ~condition) if condition == MASK else fails


@intrinsic
def _any(_: Any, mask: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(args[0], ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(mask), emit


def widened(kind: Any) -> Any:
    """The type of the same tuples with lanes for numbers."""
    if isinstance(kind, types.BaseTuple):
        return types.BaseTuple.from_types([widened(item) for item in kind])
    return WIDE


@intrinsic
def _select(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def choose(kind: Any, a: Any, b: Any) -> Any:
            if kind == WIDE:
                return builder.select(args[0], a, b)
            parts = zip(kind, *(cgutils.unpack_tuple(builder, v) for v in (a, b)), strict=True)
            return context.make_tuple(builder, kind, [choose(*part) for part in parts])

        return choose(signature.return_type, *args[1:])

    return widened(yes)(mask, widened(yes), widened(yes)), emit


@lower_cast(types.Number, Lanes)
def _from_number(context: Any, builder: Any, given: Any, wanted: Any, value: Any) -> Any:
    return splat(builder, context.cast(builder, value, given, wanted.dtype))


def _define(
    functions: Any, count: int, operand: Any, result: Any, emit: Callable[..., Any]
) -> None:
    """`emit(builder, *operands)` gives the result. Numbers among the operands are spread."""
    for function in functions:

        class Typing(AbstractTemplate):
            def generic(self, kinds: Any, _: Any) -> Any:
                fits = all(kind == operand or isinstance(kind, types.Number) for kind in kinds)
                if fits and len(kinds) == count and operand in kinds:
                    return result(*[operand] * count)
                return None

        infer_global(function)(Typing)
        lower_builtin(function, *[operand] * count)(
            lambda context, builder, signature, args: emit(builder, *args)
        )


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, *values: getattr(builder, name)(*values, flags=_FAST)


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


def _extreme(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, b, a), b, a)


def _library(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        kind = ir.FunctionType(values[0].type, [value.type for value in values])
        symbol = f"llvm.{name}.v{LANES}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, symbol), values)

    return emit


_define((operator.add, operator.iadd), 2, WIDE, WIDE, _arithmetic("fadd"))
_define((operator.sub, operator.isub), 2, WIDE, WIDE, _arithmetic("fsub"))
_define((operator.mul, operator.imul), 2, WIDE, WIDE, _arithmetic("fmul"))
_define((operator.truediv,), 2, WIDE, WIDE, _arithmetic("fdiv"))
_define((operator.neg,), 1, WIDE, WIDE, _arithmetic("fneg"))
_define((operator.lt,), 2, WIDE, MASK, _comparison("<"))
_define((operator.le,), 2, WIDE, MASK, _comparison("<="))
_define((operator.gt,), 2, WIDE, MASK, _comparison(">"))
_define((operator.ge,), 2, WIDE, MASK, _comparison(">="))
_define((operator.and_,), 2, MASK, MASK, ir.IRBuilder.and_)
_define((operator.invert,), 1, MASK, MASK, ir.IRBuilder.not_)
_define((min,), 2, WIDE, WIDE, _extreme("<"))
_define((max,), 2, WIDE, WIDE, _extreme(">"))
_define((abs,), 1, WIDE, WIDE, _library("fabs"))
_define((math.sqrt,), 1, WIDE, WIDE, _library("sqrt"))
_define((math.cos,), 1, WIDE, WIDE, _library("cos"))
_define((math.acos,), 1, WIDE, WIDE, _library("acos"))
_define((math.copysign,), 2, WIDE, WIDE, _library("copysign"))
