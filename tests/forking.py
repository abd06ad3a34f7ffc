"""Running a function in a copy of this process, which has the kernels loaded already."""

import os
import traceback
import warnings

import pytest

needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")


def start(function, *arguments):
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # about threads
        if child := os.fork():
            return child
    try:
        function(*arguments)
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)


def forked(function, *arguments):
    """0 if the function returns, 1 if it raises, or minus the signal that ends it."""
    return os.waitstatus_to_exitcode(os.waitpid(start(function, *arguments), 0)[1])
