"""One compiling process. It takes each kernel that is neither kept nor claimed by another.

It prints a line for what is missing, and one for each that is then done. So it also ends, on a
broken pipe, within a kernel of its parent's death.
"""

import gc
import os

from ..backend.kernel_cache.dispatch import Watcher, watched_by
from .catalogue import entries_of
from .pool import BACKWARDS, DONE, FAILED, MISSING


class _GivingUp(Watcher):
    def cannot_keep(self, warning: str) -> None:
        print(FAILED, warning, flush=True)
        os._exit(1)


def main(order: str, *groups: str) -> None:
    work = dict(enumerate(entry.resolved() for entry in entries_of(groups or None)))
    missing = [number for number, (function, kinds) in work.items() if not function.is_kept(kinds)]
    print(MISSING, *missing, flush=True)
    with watched_by(_GivingUp()):
        for number in reversed(missing) if order == BACKWARDS else missing:
            function, kinds = work[number]
            if claim := function.claim(kinds):
                with claim:
                    if not function.is_kept(kinds):
                        function.compile_claimed(kinds)
                print(DONE, number, flush=True)
                gc.collect()
                gc.freeze()  # what the compiler keeps is not walked again
        for number in missing:  # wait for the others, and take over from any that has died
            function, kinds = work[number]
            if not function.is_kept(kinds):
                function.compile(kinds)
            print(DONE, number, flush=True)
    os._exit(0)  # taking the compiler's objects apart would take seconds
