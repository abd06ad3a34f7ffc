"""What Numba asks of a function's cache, on either device."""

import pickle
from collections.abc import Callable
from typing import Any

from numba.core import serialize, sigutils

from . import signatures, store
from .keys import key_of


class Entries:
    """One function's compiled code, for each list of types that it is called with."""

    def __init__(
        self,
        function: Callable[..., Any],
        options: object,
        reduce: Callable[[Any], Any],
        rebuild: Callable[[Any, Any], Any],
        on_failure: Callable[[OSError], None],
    ) -> None:
        """`reduce(compiled)` gives what is kept, and `rebuild(context, kept)` undoes it."""
        self._function, self._options = function, options
        self._reduce, self._rebuild, self._on_failure = reduce, rebuild, on_failure
        self._names: dict[Any, str] = {}

    @property
    def cache_path(self) -> str:
        return str(store.root())

    def name(self, signature: Any, context: Any) -> str:
        if signature not in self._names:
            kinds, result = sigutils.normalize_signature(signature)
            types = signatures.spelt(kinds), signatures.fields(kinds), str(result)
            key = key_of(self._function, self._options, types, context.codegen().magic_tuple())
            self._names[signature] = store.file_name(self._function.__qualname__.split(".")[0], key)
        return self._names[signature]

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        if (data := store.read(self.name(signature, context))) is None:
            return None
        try:
            return self._rebuild(context, pickle.loads(data))
        except MemoryError:
            raise
        except Exception:  # it names a module or a class that has since moved
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """This follows a `load_overload` that found nothing."""
        try:
            store.write(self._names[signature], serialize.dumps(self._reduce(compiled)))
        except OSError as error:
            self._on_failure(error)
