"""The headline figures in one run: as tables, as a plot and as JSON."""

import argparse
import json
import platform
from dataclasses import asdict
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pliant
from pliant.core.machine import default_threads

from . import phases, realtime, steps, swing

COMMANDS = ("all", "steps", "phases", "swing", "demo")


def add_commands(kinds: Any) -> None:
    for name in COMMANDS:
        command = kinds.add_parser(name)
        if name in ("all", "steps", "phases"):
            command.add_argument("folder", type=Path, help="of baseline.py and its scenes")
            command.add_argument("names", nargs="*", help="only these scenes")
        if name in ("all", "steps"):
            hint = "do not work out the baseline's whole motion where it is not yet kept"
            command.add_argument("--quick", action="store_true", help=hint)
        out = Path("output/benchmark")
        command.add_argument("-o", "--out", type=Path, default=out, help=f"default: {out}")


def measure(options: argparse.Namespace) -> None:
    wanted = COMMANDS if options.kind == "all" else (options.kind,)
    paths = steps.scenes_in(options.folder, options.names) if "folder" in options else []
    options.out.mkdir(parents=True, exist_ok=True)
    found: dict[str, Any] = {"machine": platform.platform(), "threads": default_threads()}
    found["versions"] = {"pliant": pliant.__version__, "numpy": version("numpy")}
    if "steps" in wanted:
        store = options.out / "baseline"
        found["steps"] = [steps.compare(path, options.quick, store) for path in paths]
        _show("A step, against the baseline", steps.describe(found["steps"]))
    if "phases" in wanted:
        found["bandwidth"], found["phases"] = phases.bandwidth(), list(map(phases.profile, paths))
        _show("Where a step's time goes", phases.describe(found["phases"], found["bandwidth"]))
    if "swing" in wanted:
        if with_mujoco := _has("mujoco", "benchmark"):
            found["versions"]["mujoco"] = version("mujoco")
        found["swing"] = swing.measure(with_mujoco)
        _show("The swinging cantilever, within 1%", swing.describe(found["swing"]))
    if "demo" in wanted and _has("bpy", "blender"):
        found["demo"] = realtime.measure()
        _show("The demo's bake, meshing included", realtime.describe(found["demo"]))

    # Through text, so that the NaN of a run that diverged becomes JSON's null.
    plain = json.loads(json.dumps(found, default=asdict), parse_constant=lambda _: None)
    (saved := options.out / f"{options.kind}.json").write_text(json.dumps(plain, indent=1))
    print(f"Wrote {saved}")
    if options.kind == "all" and _has("matplotlib", "benchmark"):
        from .plot import draw

        draw(plain, picture := saved.with_suffix(".png"))
        print(f"Wrote {picture}")


def _has(module: str, extra: str) -> bool:
    if not (present := find_spec(module) is not None):
        print(f"Leaving out what needs {module}. To get it: pip install '.[{extra}]'\n")
    return present


def _show(title: str, text: str) -> None:
    print(f"## {title}\n\n{text}\n", flush=True)
