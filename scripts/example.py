"""Bake the examples and check their results.

python scripts/example.py [NAME]... [-o FOLDER] [--no-picture]

Those of the gallery need Blender's module, and leave a .blend and a picture. With no name, all the
contact scenes are run.
"""

import argparse
import subprocess
import sys
from importlib import import_module
from pathlib import Path

from examples import fit
from examples.measures import DEEPEST, corrections, deepest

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
GALLERY = ("jelly_pile", "character", "slice", "scan")
EVERY = (*NAMES, *GALLERY, "fit")
RENDER = Path(__file__).parent / "examples" / "gallery" / "render.py"


def run(name: str, out: Path) -> str:
    """Bake one example, raise `AssertionError` if its result is wrong, and describe it."""
    example = import_module(f"examples.{name}")
    bake = pliant.bake(example.scene(), out)
    example.check(bake)
    depth, where = deepest(bake)
    assert depth < DEEPEST, f"{where}: {depth:.2%} of its size"
    assert not bake.report["warnings"], bake.report["warnings"]
    assert not corrections(bake.report), corrections(bake.report)
    seconds = bake.report["timings"]["stepping"]
    return f"{len(bake.frames)} frames in {seconds:.1f} s, deepest vertex {depth:.2%}"


def show(name: str, out: Path, with_picture: bool) -> str:
    """Likewise for the gallery. The file is rendered by a Blender that has no add-on."""
    from examples.gallery import studio

    example, blend = import_module(f"examples.gallery.{name}"), out.resolve() / f"{name}.blend"
    with studio.session(blend):
        result = example.make()
    frames = map(str, example.SHOWN if with_picture else ())
    subprocess.run([sys.executable, "-P", RENDER, blend, *frames], check=True)
    return f"{result}. Open {blend} and press Play."


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    known = ", ".join(EVERY)
    parser.add_argument("names", nargs="*", metavar="NAME", help=known)
    parser.add_argument("--no-picture", action="store_true")
    parser.add_argument("-o", "--out", type=Path, default=Path("output/examples"))
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(EVERY):
        parser.error(f"there is no example {unknown.pop()!r}; choose from {known}")
    for name in arguments.names or NAMES:
        out = arguments.out / name
        if name in GALLERY:
            result = show(name, out, not arguments.no_picture)
        else:
            result = run(name, out) if name in NAMES else fit.describe(fit.run(out))
        print(f"{name}: {result}", flush=True)


if __name__ == "__main__":
    main()
