"""What each command does. A function's docstring is its help."""

import platform
import signal
import sys
import threading
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ... import __version__
from .. import machine
from ..backend.kernel_cache import store
from ..bake.devices import check_device
from ..bake.progress import Progress
from ..bake.run import Run
from ..bake.script import default_folder, naming
from ..bake.source import bare_overrides, open_source
from ..compiling.catalogue import every_entry
from ..compiling.pool import Pool, affordable
from ..errors import BakeError, Cancelled, InputError
from ..io import export as exporters
from ..io.folder import Bake, open_bake
from ..scene import values
from ..scene.conventions import hints
from ..scene.files import MESH_SUFFIXES, read_mesh
from ..scene.model import Scene
from ..scene.presets import load_preset, preset_names, user_folders
from ..scene.validate import FEWEST_NODES, MOST_NODES, checked_mesh
from ..system.headroom import threads_with_room
from ..system.paths import reachable
from . import batches
from .display import duration, printable, say, show_progress

POLL_SECONDS = 0.2


def bake(options: Namespace) -> None:
    """Simulate a scene and write its frames."""
    check_device(options.device)
    out = options.out or default_folder(options.input)
    overrides = [*bare_overrides(options.input, _conventions(options)), *options.set]
    with open_source(options.input, overrides, out) as source:
        _bake_scene(source.scene, out, options)
        for warning in source.warnings:
            _warn(warning)
        if copy := source.deliver():
            say(f"{copy}: plays the bake")


def _conventions(options: Namespace) -> dict[str, str]:
    return {key: value for key in ("up", "units") if (value := getattr(options, key))}


def _bake_scene(scene: Scene, out: Path, options: Namespace) -> None:
    run = None
    try:
        with _cancel_on_signal() as cancelled, show_progress() as progress:
            run = Run(
                scene, out, options.threads, progress, cancelled, options.resume, options.device
            )
            with naming(options.input):
                run.execute()
    except (BakeError, Cancelled, KeyboardInterrupt):
        if run is None or run.bake is None:
            say(f"No frame was simulated, so {out} is as it was.")
        raise
    finally:
        if run is not None and run.bake is not None:
            _describe(run.bake, out)
            if run.was_finished:
                say("  It was finished already, and is unchanged.")
            elif "resumed" in run.bake.report:
                say(f"  Resumed from frame {run.bake.report['resumed']}.")


def batch(options: Namespace) -> None:
    """Bake many files, or many variations of them, side by side."""
    with _cancel_on_signal() as cancelled:
        batches.run(options, _conventions(options), cancelled)


def mesh(options: Namespace) -> None:
    """Fill a surface with tetrahedra."""
    if options.out.suffix.lower() != ".vtu":
        raise InputError(f"{options.out}: the name must end in .vtu.")
    if options.out.resolve() == options.model.resolve():
        raise InputError(f"{options.out}: this is the model itself. Choose another name.")
    nodes = values.integer(options.nodes, "--nodes", FEWEST_NODES, MOST_NODES)
    model = checked_mesh(read_mesh(options.model, **_conventions(options)), str(options.model))
    threads = threads_with_room(machine.default_threads(), 0)
    from ..backend.thread_pool import use_threads
    from ..compiling.waiting import compiling_as_needed
    from ..geometry.tets import dihedral_angles
    from ..meshing.build import build_solid

    with show_progress() as progress, naming(options.model):

        def compiling(kernels: tuple[int, int] | None) -> None:
            progress(Progress("compiling" if kernels else "meshing", 0, 1, None, kernels or (0, 0)))

        compiling(None)
        with compiling_as_needed({"meshing"}, threads, compiling, _warn), use_threads(threads):
            solid = build_solid(model, nodes)
    options.out.parent.mkdir(parents=True, exist_ok=True)
    exporters.write_vtu(options.out, solid.nodes, solid.cells, on_cells={"volume": solid.volumes})
    say(
        f"{options.out}: {len(solid.nodes):,} nodes, {len(solid.cells):,} tetrahedra, "
        f"{solid.volumes.sum():.4g} m^3, smallest dihedral angle "
        f"{dihedral_angles(solid.nodes, solid.cells).min():.1f} degrees"
    )
    advice = hints(model, {"mesh": options.model, **_conventions(options)})
    for note in (*model.notes, *solid.notes, *advice):
        say(f"  {note}")


def export(options: Namespace) -> None:
    """Write a bake in another program's format."""
    out = reachable(options.out)
    kind = (options.format or out.suffix[1:]).lower()
    if not kind:
        raise InputError(f"--format is missing. The choices are: {', '.join(exporters.FORMATS)}.")
    kind = "usd" if kind in ("usda", "usdc", "usdz") else kind
    values.choice(kind, "--format", exporters.FORMATS)
    opened = open_bake(options.bake)
    bodies = [
        values.choice(name, "--body", opened.bodies) for name in options.body or opened.bodies
    ]
    if options.out.endswith(("/", "\\")):
        out.mkdir(parents=True, exist_ok=True)
    for name, path in zip(bodies, exporters.export(opened, kind, out, bodies), strict=True):
        say(f"{path}: {name}, {len(opened.frames)} frames")
        if kind in ("pc2", "mdd") and opened.cuts(name):
            say(f"{exporters.mesh_beside(path)}: the cut mesh that it plays on")


def preview(options: Namespace) -> None:
    """Draw a bake as a sheet of frames (.png) or an animation (.gif)."""
    from ..io.preview import write_preview

    width = values.integer(options.width, "--width", 32, 2048)
    write_preview(open_bake(options.bake), options.out, options.frame, width)
    say(options.out)


def compile(_: Namespace) -> None:
    """Compile all of the solver's kernels now, on all cores, so that no bake waits for one."""
    processes, started = max(affordable(machine.cores()), 1), time.perf_counter()
    notice = f"Compiling on {processes} of {machine.cores()} cores, the commonest kernels first."
    with _cancel_on_signal() as cancelled, show_progress(notice) as show, Pool(processes) as pool:
        while not pool.wait(POLL_SECONDS):
            if cancelled():
                raise Cancelled
            if pool.counts[1]:
                show(Progress("compiling", 0, 1, None, pool.counts))
    if pool.error:
        raise BakeError(pool.error)
    say(
        f"{store.root()}: all {len(every_entry())} kernels are ready. "
        f"{pool.counts[0]} were compiled, in {duration(time.perf_counter() - started)}."
    )


def info(options: Namespace) -> None:
    """Describe this installation and its presets, or a bake."""
    if options.bake:
        _describe(open_bake(options.bake), options.bake)
        return
    from importlib.metadata import version

    from ..backend.probe import describe_gpu

    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba"))
    say(f"pliant {__version__} on Python {platform.python_version()}, {libraries}")
    say(f"Device: cpu, {machine.default_threads()} threads.")
    print(describe_gpu())
    say(f"Compiled kernels: {store.root()}")
    say(f"Mesh formats: {' '.join(MESH_SUFFIXES)}")
    say(f"Your own presets: {', '.join(map(str, user_folders()))}")
    say("Presets:")
    for name in preset_names():
        preset = load_preset(name)
        say(f"  {name:9} {preset.description}")


def _describe(opened: Bake, folder: Path) -> None:
    report, frames = opened.report, opened.frames
    say(
        f"{folder}: {report['status']}, frames {frames.start} to {frames.stop - 1}, "
        f"{report['steps']:,} steps, {report['retries']:,} retries, "
        f"{duration(report['timings']['total'])}"
    )
    for name, body in report["bodies"].items():
        say(
            f"  {name}: {body['nodes']:,} nodes, {body['mass']:.4g} kg, "
            f"young = {body['material']['young']:.4g} Pa"
        )
        for note in body["notes"]:
            say(f"    {note}")
    for warning in report["warnings"]:
        _warn(warning)


def _warn(warning: str) -> None:
    print(f"Warning: {printable(warning)}", file=sys.stderr)


@contextmanager
def _cancel_on_signal() -> Iterator[Callable[[], bool]]:
    """Ctrl-C or a farm's SIGTERM ends the bake between two steps, and a second one at once."""
    stop = threading.Event()

    def handle(*_: object) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    numbers = (signal.SIGINT, signal.SIGTERM)
    on_main_thread = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, handle) for number in numbers if on_main_thread}
    try:
        yield stop.is_set
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
