"""A whole fit: check the scene, mesh it, search, judge, and write the results.

The kernels are imported only once a fit runs, so that the add-on starts without them.
"""

import os
import sys
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..bake.estimate import estimate
from ..bake.progress import CompilingLog
from ..bake.run import MOST_THREADS
from ..compiling.catalogue import groups_for
from ..errors import InputError
from ..machine import default_threads
from ..scene import values
from ..scene.model import Plane, Scene
from ..scene.reader import read_scene
from ..scene.validate import checked_scene
from ..scene.wording import shown
from ..system.headroom import threads_with_room
from ..system.paths import reachable
from .observations import Cloud, read_folder
from .parameters import Space
from .result import Fit, FitProgress, written

if TYPE_CHECKING:
    from .search import Visit

Notify = Callable[[FitProgress], None]


def fit(
    scene: Scene | str | os.PathLike[str],
    observed: str | os.PathLike[str],
    parameters: Iterable[str],
    out: str | os.PathLike[str] | None = None,
    *,
    threads: int | None = None,
    progress: Callable[[float, str], None] | None = None,
) -> Fit:
    """Find the `parameters` with which the scene moves as the folder `observed` shows.

    With `out`, a preset is written there, and two pictures beside it. `progress` is given the
    share of the work that is done, and a line of text. Raises InputError, or BakeError if the
    scene cannot be simulated.
    """
    if not isinstance(scene, Scene | str | os.PathLike):
        values.refuse("scene", "a Scene or the path of a file", scene)
    if not isinstance(observed, str | os.PathLike):
        values.refuse("observed", "the path of a folder", observed)
    if not isinstance(out, str | os.PathLike | None):
        values.refuse("out", "the path of a preset", out)
    if not isinstance(parameters, Iterable):
        values.refuse("parameters", "a list of keys", parameters)
    keys = [parameters] if isinstance(parameters, str) else list(parameters)
    preset = None if out is None else checked_out(reachable(out), scene)
    space, log = space_of(scene, keys), CompilingLog("pliant: ")

    def notify(now: FitProgress) -> None:
        if now.compiling:
            log.show(now.compiling)
        if progress:
            progress(now.share, now.text)

    found = run_fit(space, read_folder(reachable(observed), space.scene), preset, threads, notify)
    for warning in found.warnings:
        print(f"pliant: {warning}", file=sys.stderr)
    return found


def space_of(
    source: Scene | str | os.PathLike[str], keys: list[str], overrides: Iterable[str] = ()
) -> Space:
    """The scene and its parameters, if they can be fitted."""
    if not keys:
        raise InputError("There is nothing to fit. Name a parameter, such as beam.young.")
    keys = [values.text(key, "a parameter") for key in keys]
    scene = checked_scene(source) if isinstance(source, Scene) else read_scene(source, overrides)
    _refuse_what_has_no_gradient(scene)
    if isinstance(source, Scene) or not scene.bodies[0].regions:
        return Space(scene, keys)
    return Space(scene, keys, partial(_heirs, Path(source), list(overrides), scene))


def checked_out(out: Path, source: object) -> Path:
    if out.suffix.lower() != ".toml" or out.is_dir():
        raise InputError(f"{out}: a preset is a file whose name ends in .toml.")
    if isinstance(source, str | os.PathLike) and out.resolve() == Path(source).resolve():
        raise InputError(f"{out}: this is the scene itself. Choose another name for the preset.")
    if blocking := [folder for folder in out.parents if folder.is_file()]:
        raise InputError(f"{out}: {blocking[0]} is not a folder. Choose another place.")
    return out


def run_fit(
    space: Space,
    clouds: dict[int, Cloud],
    out: Path | None = None,
    threads: int | None = None,
    notify: Notify = lambda _: None,
    cancelled: Callable[[], bool] = lambda: False,
) -> Fit:
    """Raises InputError, BakeError or Cancelled."""
    if threads is not None:
        threads = values.integer(threads, "threads", 1, MOST_THREADS)
    notify(now := FitProgress(0.0, "Meshing"))
    threads = threads_with_room(threads or default_threads(), estimate(space.scene).memory)
    from ..backend.thread_pool import use_threads
    from ..bake.solids import build_solids
    from ..compiling.waiting import compiling_as_needed
    from ..linalg.blas import single_threaded
    from .problem import Problem
    from .search import Search
    from .verdict import judge

    def visited(share: float, visit: "Visit") -> None:
        nonlocal now
        found = (f"{key} = {written(value, 4)}" for key, value in space.values(visit.point).items())
        notify(
            now := FitProgress(share, f"{visit.window} of {len(clouds)} frames: {', '.join(found)}")
        )

    def compiling(kernels: tuple[int, int] | None) -> None:
        notify(replace(now, compiling=kernels))

    groups, warnings = groups_for(space.scene), list[str]()
    groups |= {f"fit {group}" for group in groups}
    watching = compiling_as_needed(groups, threads, compiling, warnings.append, cancelled)
    with watching, use_threads(threads), single_threaded(), np.errstate(all="ignore"):
        (solid,) = build_solids(space.scene.bodies)
        problem = Problem(space, solid, clouds, cancelled)
        search = Search(problem, visited)
        search.run()
        point, verdict = search.best.point, judge(search, space, problem.target)
        found = Fit(space.values(point), *verdict, search.visits[-1].misfit, space.scene_at(point))
        if out is not None:
            from .outputs import write_outputs

            write_outputs(out, found, search, problem)
    notify(replace(now, share=1.0))
    return replace(found, warnings=[*found.warnings, *warnings])


def _refuse_what_has_no_gradient(scene: Scene) -> None:
    body, *others = scene.bodies
    meshes = [collider for collider in scene.colliders if not isinstance(collider.shape, Plane)]
    for things, what, remedy in (
        (scene.blades, "a blade", "Remove it"),
        (scene.needles, "a needle", "Remove it"),
        (others, "a second body", "Fit one body at a time"),
        (meshes, "a collider that is not a plane", "Remove it, or put a plane in its place"),
        (
            [body] * any(m.tear_stress for m in body.materials),
            "a body that tears",
            "Remove its tear stress",
        ),
    ):
        if things:
            name = shown(things[0].name)
            raise InputError(f"{name} is {what}, which a fit cannot differentiate. {remedy}.")


def _heirs(path: Path, overrides: list[str], scene: Scene, field: str) -> list[int]:
    """The regions that `--set` would change along with the body's own material."""
    (body,) = scene.bodies
    other = getattr(body.material, field) / 2 or 0.25
    (changed,) = read_scene(path, [*overrides, f"{body.name}.{field}={other!r}"]).bodies
    pairs = list(enumerate(zip(body.materials, changed.materials, strict=True)))
    return [number for number, (before, after) in pairs[1:] if before != after]
