"""The threads on one item of a cooperative kernel: one on the host, and a block on a GPU.

All members run the whole body, and must take the same way past every `meet`. They share a loop
as `range(rank(), count, size())`. The bodies below run only in the simulator.
"""

from typing import Any

from numba.extending import overload

simulated: Any = None  # the simulator's own `rank`, `size` and `meet`


def rank() -> int:
    return int(simulated.rank())


def size() -> int:
    return int(simulated.size())


def meet() -> None:
    """Wait until every member has come this far, and see all that they have written."""
    simulated.meet()


_ON_HOST: dict[str, Any] = {"target": "cpu", "jit_options": {"_nrt": False, "forceinline": True}}
overload(rank, **_ON_HOST)(lambda: lambda: 0)
overload(size, **_ON_HOST)(lambda: lambda: 1)
overload(meet, **_ON_HOST)(lambda: lambda: None)
