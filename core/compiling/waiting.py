"""What a bake does when it meets a kernel that is not compiled: it gets help, and says so."""

from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from ..backend.kernel_cache.dispatch import Watcher, watched_by
from ..errors import Cancelled
from .catalogue import entries_of
from .pool import BACKWARDS, Pool, affordable, is_vacant

Counts = tuple[int, int]  # the kernels that are ready, of about so many that were not
FEW = 4  # kernels, which take less time than another process needs to start


@contextmanager
def compiling_as_needed(
    groups: Collection[str],
    threads: int,
    notify: Callable[[Counts | None], None],
    warn: Callable[[str], None],
    cancelled: Callable[[], bool] = lambda: False,
) -> Iterator[None]:
    """`notify` gets the counts while this thread waits for a kernel, and None when it goes on.

    `groups` are those of the catalogue that the block is likely to need. `warn` is called once
    at most, and a cancel is raised before a kernel or while another process compiles it.
    """
    with (
        ExitStack() as helpers,
        watched_by(_Wait(groups, threads, helpers, notify, warn, cancelled)),
    ):
        yield


class _Wait(Watcher):
    def __init__(
        self,
        groups: Collection[str],
        threads: int,
        helpers: ExitStack,
        notify: Callable[[Counts | None], None],
        warn: Callable[[str], None],
        cancelled: Callable[[], bool],
    ) -> None:
        self._groups, self._threads, self._helpers = groups, threads, helpers
        self._notify, self._warn, self._cancelled = notify, warn, cancelled
        self._left: list[tuple[Any, Any]] | None = None  # listed, and not yet ready
        self._ready, self._has_warned = 0, False

    def missed(self, function: Any, kinds: Any) -> None:
        if self._left is None:
            self._left = _missing(self._groups)
            self._enlist(len(self._left))
        if (function, kinds) not in self._left:
            self._left.append((function, kinds))
        left = [(f, k) for f, k in self._left if k not in f.overloads and not f.is_kept(k)]
        self._ready, self._left = self._ready + len(self._left) - len(left), left
        self._notify((self._ready, self._ready + len(left)))
        self.waiting()

    def waiting(self) -> None:
        if self._cancelled():
            raise Cancelled

    def obtained(self) -> None:
        self._notify(None)

    def cannot_keep(self, warning: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            self._warn(warning)

    def _enlist(self, missing: int) -> None:
        """The helpers start from the far end, so that this thread seldom waits for one."""
        count = min(self._threads - 1, missing // FEW, affordable(self._threads) - 1)
        if count > 0 and is_vacant():
            self._helpers.enter_context(Pool(count, sorted(self._groups), BACKWARDS))


def _missing(groups: Collection[str]) -> list[tuple[Any, Any]]:
    with suppress(OSError, LookupError, ImportError, AttributeError):  # the list is out of date
        listed = [entry.resolved() for entry in entries_of(groups)]
        return [
            (f, kinds) for f, kinds in listed if kinds not in f.overloads and not f.is_kept(kinds)
        ]
    return []
