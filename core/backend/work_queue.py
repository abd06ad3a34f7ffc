"""Sharing one loop between threads, in compiled code.

The launching thread posts a job on a queue of a few integers. It and any worker that is awake
then claim chunks with an atomic counter, so it never waits for a thread that has no chunk. One
copy of the machine code serves every thread count, which keeps results identical to the bit.
"""

import ctypes
import sys
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, register_jitable

from ..arrays import Ints

# Slots of the queue. The counters that threads fight over have a cache line each.
ENTRY, ARGUMENTS, COUNT, CHUNK, UNCLAIMED, CALLED, LAST, FINISHED = 0, 1, 2, 3, 8, 9, 16, 24
SLOTS = 32

_WORD = ir.IntType(64)
_ENTRY_TYPE = ir.FunctionType(ir.VoidType(), [_WORD, _WORD, _WORD])
IDLE_TURNS = 4000  # about a millisecond, which is longer than the Python between two launches
BUSY_TURNS = 20_000  # that the launching thread waits for a last chunk before it gives way

if sys.platform == "win32":
    _yield = ctypes.windll.kernel32.SwitchToThread
else:
    _yield = ctypes.CDLL(None).sched_yield
binding.add_symbol("pliant_yield", ctypes.cast(_yield, ctypes.c_void_p).value)


def _slot(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    queue = context.make_array(signature.args[0])(context, builder, args[0])
    return builder.gep(queue.data, [args[1]])


@intrinsic
def _add(_: Any, queue: Any, slot: Any, amount: Any) -> Any:
    """Add atomically and return the value from before."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.atomic_rmw(
            "add", _slot(context, builder, signature, args), args[2], "seq_cst"
        )

    return types.int64(queue, types.int64, types.int64), emit


@intrinsic
def _read(_: Any, queue: Any, slot: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(_slot(context, builder, signature, args), "seq_cst", 8)

    return types.int64(queue, types.int64), emit


@intrinsic
def _publish(_: Any, queue: Any, slot: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store_atomic(args[2], _slot(context, builder, signature, args), "seq_cst", 8)

    return types.void(queue, types.int64, types.int64), emit


@intrinsic
def _give_way(_: Any) -> Any:
    """Let any other thread that wants this core have it. It may be the one being waited for."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        kind = ir.FunctionType(ir.IntType(32), [])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "pliant_yield"), [])

    return types.void(), emit


@intrinsic
def _call(_: Any, entry: Any, arguments: Any, start: Any, stop: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.call(builder.inttoptr(args[0], _ENTRY_TYPE.as_pointer()), args[1:])

    return types.void(types.int64, types.int64, types.int64, types.int64), emit


@intrinsic
def package(typing: Any, body: Any, arguments: Any) -> Any:
    """Addresses of a function that runs `body(i, *arguments)` over a range, and of its arguments.

    The arguments live in the caller's stack frame.
    """
    call = typing.resolve_function_type(body, (types.int64, *arguments), {})

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        stored = cgutils.alloca_once_value(builder, args[1])
        entry = ir.Function(builder.module, _ENTRY_TYPE, builder.function.name + ".range")
        entry.linkage = "internal"
        # The body reports through Numba's calling convention, so it needs a caller that has it.
        convention = context.call_conv.get_function_type(types.none, [types.int64] * 3)
        loop = ir.Function(builder.module, convention, builder.function.name + ".loop")
        loop.linkage = "internal"

        inner = ir.IRBuilder(loop.append_basic_block())
        address, start, stop = context.call_conv.get_arguments(loop)
        values = cgutils.unpack_tuple(inner, inner.load(inner.inttoptr(address, stored.type)))
        with cgutils.for_range(inner, stop, start=start) as item:
            index = inner.and_(item.index, _WORD(2**62 - 1))  # plainly not a negative index
            context.get_function(body, call)(inner, [index, *values])
        context.call_conv.return_native_none(inner)

        outer = ir.IRBuilder(entry.append_basic_block())
        context.call_conv.call_function(outer, loop, types.none, [types.int64] * 3, entry.args)
        outer.ret_void()
        addresses = [builder.ptrtoint(entry, _WORD), builder.ptrtoint(stored, _WORD)]
        return context.make_tuple(builder, signature.return_type, addresses)

    return types.UniTuple(types.int64, 2)(body, arguments), emit


@register_jitable(_nrt=False)
def _run_chunk(queue: Ints, chunk: int) -> None:
    start = chunk * queue[CHUNK]
    _call(queue[ENTRY], queue[ARGUMENTS], start, min(start + queue[CHUNK], queue[COUNT]))
    _add(queue, FINISHED, 1)


@register_jitable(_nrt=False, error_model="numpy")
def share(queue: Ints, entry: int, arguments: int, count: int, chunk: int) -> None:
    """Run a packaged loop to its end, with whatever help the queue's workers give."""
    if chunk >= count:
        _call(entry, arguments, 0, count)
        return
    chunks = (count + chunk - 1) // chunk
    queue[ENTRY], queue[ARGUMENTS], queue[COUNT], queue[CHUNK] = entry, arguments, count, chunk
    queue[LAST], queue[FINISHED] = chunks - 1, 0
    _publish(queue, UNCLAIMED, chunks)
    # Workers start from the far end, so that a core meets the same data in every launch.
    mine = 0
    while _add(queue, UNCLAIMED, -1) > 0:
        _run_chunk(queue, mine)
        mine += 1
    turns = 0
    while _read(queue, FINISHED) < chunks:
        turns += 1
        if turns > BUSY_TURNS:
            _give_way()


def serve(queue: Ints, on_call: bool) -> None:
    """Take chunks until the queue has stayed empty for a while, or a worker `on_call` is called."""
    idle = 0
    while idle < IDLE_TURNS and not (on_call and _read(queue, CALLED)):
        if _read(queue, UNCLAIMED) > 0 and _add(queue, UNCLAIMED, -1) > 0:
            _run_chunk(queue, _add(queue, LAST, -1))
            idle = 0
        else:
            _give_way()
            idle += 1
