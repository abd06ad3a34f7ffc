"""Bake the examples and check their results.

python scripts/example.py [NAME]... [-o FOLDER]
"""

import argparse
from importlib import import_module
from pathlib import Path

from examples.measures import DEEPEST, deepest

import pliant

NAMES = (
    "ball_through_torus",
    "chained_tori",
    "rolling",
    "mixed_stiffness",
    "pile",
    "stack",
    "gripper",
)


def run(name: str, out: Path) -> str:
    """Bake one example, raise `AssertionError` if its result is wrong, and describe it."""
    example = import_module(f"examples.{name}")
    bake = pliant.bake(example.scene(), out)
    example.check(bake)
    depth, where = deepest(bake)
    assert depth < DEEPEST, f"{where}: {depth:.2%} of its size"
    assert not bake.report["warnings"], bake.report["warnings"]
    seconds = bake.report["timings"]["stepping"]
    return f"{len(bake.frames)} frames in {seconds:.1f} s, deepest vertex {depth:.2%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
    parser.add_argument("-o", "--out", type=Path, default=Path("output/examples"))
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(NAMES):
        parser.error(f"there is no example {unknown.pop()!r}; choose from {', '.join(NAMES)}")
    for name in arguments.names or NAMES:
        print(f"{name}: {run(name, arguments.out / name)}", flush=True)


if __name__ == "__main__":
    main()
