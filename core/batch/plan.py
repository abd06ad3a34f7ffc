"""The jobs of a batch: every input with every combination of the varied values."""

import hashlib
import json
import math
import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..io.export import file_labels
from ..scene import values

MOST_JOBS = 10_000
LONGEST_NAME = 96  # bytes

Grid = dict[str, list[str]]  # each key's values, as they are written for --set


@dataclass(frozen=True)
class BatchJob:
    name: str  # of its folder
    source: Path
    varied: dict[str, str]

    @property
    def overrides(self) -> list[str]:
        return [f"{key}={value}" for key, value in self.varied.items()]


def parse_grid(options: Iterable[str]) -> Grid:
    """The grid of several KEY=A,B,C. A name may hold "=", so a key ends with its field."""
    grid: Grid = {}
    for option in options:
        if not (found := re.fullmatch(r"(.*?\.[A-Za-z_]\w*)\s*=(.*)", option, re.DOTALL)):
            raise InputError(f"--vary {option}: write KEY=A,B,C, such as beam.young=1e5,1e6.")
        if (key := found[1].strip()) in grid:
            raise InputError(f"--vary {key}: it is given twice. List all its values in one.")
        grid[key] = _split(found[2])
    return grid


def _split(listed: str) -> list[str]:
    """At the commas that are outside brackets and quotes."""
    items, depth = [""], 0
    for token in re.findall(r""""[^"]*"|'[^']*'|.""", listed, re.DOTALL):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and depth <= 0:
            items.append("")
        else:
            items[-1] += token
    return [item.strip() for item in items]


def written_grid(vary: Mapping[str, Iterable[Any]]) -> Grid:
    """The grid of values that are given in Python."""
    if not isinstance(vary, Mapping):
        values.refuse("vary", 'a table such as {"beam.young": [1e5, 1e6]}', vary)
    grid = {}
    for key, given in vary.items():
        listed = values.items(list(given) if isinstance(given, range) else given, f"vary[{key!r}]")
        grid[values.text(key, "A key of vary")] = [_written(value) for value in listed]
    return grid


def _written(value: Any) -> str:
    if isinstance(value, str | os.PathLike):
        return str(value)
    try:
        return json.dumps(np.asarray(value).tolist(), separators=(",", ":"))
    except (TypeError, ValueError):
        values.refuse("A varied value", "a number, text or a list", value)


def plan(sources: Sequence[Path], grid: Grid) -> list[BatchJob]:
    sources = list(dict.fromkeys(Path(os.path.abspath(source)) for source in sources))
    if not sources:
        raise InputError("There is nothing to bake. Give at least one file.")
    for key, listed in grid.items():
        if not listed or not all(listed) or len(set(listed)) < len(listed):
            values.refuse(f"--vary {key}", "one or more different values", ",".join(listed))
    if (count := len(sources) * math.prod(map(len, grid.values()))) > MOST_JOBS:
        raise InputError(f"That is {count:,} jobs, and the most is {MOST_JOBS:,}. Vary less.")
    cases = [
        (source, dict(zip(grid, chosen, strict=True)))
        for source in sources
        for chosen in product(*grid.values())
    ]
    names = [_name(source.stem, varied) for source, varied in cases]
    uses = Counter(map(str.casefold, names))
    return [
        BatchJob(
            name if uses[name.casefold()] == 1 else _marked(name, [str(case[0]), case[1]]), *case
        )
        for name, case in zip(names, cases, strict=True)
    ]


def _name(stem: str, varied: dict[str, str]) -> str:
    """A folder's name that is harmless anywhere, and stays the same when the grid grows."""
    settings = "".join(f"_{key}={value}" for key, value in sorted(varied.items()))
    label = file_labels([stem.lstrip("-")])[0] + re.sub(r"(?:[^\w.=+-]|\.\.+)+", "_", settings)
    label = label.encode()[:LONGEST_NAME].decode(errors="ignore").rstrip(".")
    return label if label == stem + settings else _marked(label, [stem, sorted(varied.items())])


def _marked(label: str, identity: object) -> str:
    return f"{label.rstrip('_')}-{hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:8]}"
