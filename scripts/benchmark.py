"""Measure speed and memory. Every figure is a ratio within this run, or a peak.

    python scripts/benchmark.py all FOLDER      steps, phases, swing and demo: tables, plot, JSON
    python scripts/benchmark.py phases FOLDER   where a step's time goes, and its memory traffic
    python scripts/benchmark.py swing           a cantilever at equal accuracy, against MuJoCo
    python scripts/benchmark.py demo            the demo's bake, against its own frame rate
    python scripts/benchmark.py steps FOLDER    each scene in FOLDER against its baseline.py
    python scripts/benchmark.py start SCENE     compile time, start-up time and peak memory
    python scripts/benchmark.py wait            the demo in Blender, with nothing compiled
    python scripts/benchmark.py contact         the compliance, a step with contact, and piles
    python scripts/benchmark.py depth [MODEL]... how far surfaces sink, before and after correction
    python scripts/benchmark.py cutting         steps during a cut, against the same uncut
    python scripts/benchmark.py grid            the grid against tetrahedra: steps and accuracy
    python scripts/benchmark.py batch           eight jobs on two workers, against one by one
    python scripts/benchmark.py fit [PART]...   a fit's speed, gradients and accuracy
    python scripts/benchmark.py scaling         ten times the nodes or frames, and a dense mesh
    python scripts/benchmark.py preconditioners five of them, on the same systems

Run it on a machine that is doing nothing else.
"""

import argparse
from pathlib import Path

from benchmarks import batch, contact, cutting, depth, fit, grid, overview, realtime, scaling, start


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    kinds = parser.add_subparsers(dest="kind", required=True)
    overview.add_commands(kinds)
    kinds.add_parser("start").add_argument("scene", type=Path)
    kinds.add_parser("wait")
    kinds.add_parser("contact")
    kinds.add_parser("depth").add_argument("models", nargs="*", type=Path)
    kinds.add_parser("cutting")
    kinds.add_parser("grid")
    kinds.add_parser("scaling")
    kinds.add_parser("preconditioners")
    kinds.add_parser("batch").add_argument("--frames", type=int, default=batch.FRAMES)
    fitting = kinds.add_parser("fit")
    fitting.add_argument("parts", nargs="*", metavar="PART", help=", ".join(fit.PARTS))
    fitting.add_argument("--baseline", type=Path, metavar="FOLDER", help="also fit its beam")
    arguments = parser.parse_args()
    if arguments.kind in overview.COMMANDS:
        overview.measure(arguments)
    elif arguments.kind == "start":
        start.measure(arguments.scene)
    elif arguments.kind == "wait":
        print(realtime.first_wait())
    elif arguments.kind == "depth":
        depth.measure(arguments.models)
    elif arguments.kind == "cutting":
        cutting.measure()
    elif arguments.kind == "grid":
        grid.measure()
    elif arguments.kind == "scaling":
        scaling.measure()
    elif arguments.kind == "preconditioners":
        from benchmarks import preconditioners

        preconditioners.measure()
    elif arguments.kind == "batch":
        batch.measure(arguments.frames)
    elif arguments.kind == "fit":
        fit.measure(arguments.parts, arguments.baseline)
    else:
        contact.measure()


if __name__ == "__main__":
    main()
