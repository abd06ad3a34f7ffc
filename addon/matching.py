"""What Match Reference does: read the scene, fit on another thread, and fill in the fields."""

import threading
import traceback
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import bpy
import numpy as np

from ..core.bake.progress import compiling_text
from ..core.errors import BakeError, Cancelled, InputError
from ..core.inverse.observations import Cloud, checked_clouds, read_folder
from ..core.inverse.parameters import Space
from ..core.inverse.result import Fit, FitProgress
from ..core.inverse.run import run_fit, space_of
from ..core.scene.model import Body, Collider, Mesh, Plane, Scene
from ..core.scene.presets import body_size
from . import evaluation
from .capture import COLLIDER_TYPES, capture

FLAT = 1e-4  # of a collider's size, within which a point lies in the plane of a face
WIDE = 2.0  # body sizes across, from which a flat side stands for an endless plane


class Match:
    """A fit that is under way. Its thread never touches Blender."""

    def __init__(
        self, uid: int, space: Space, observed: Path | dict[int, Cloud], unit: float
    ) -> None:
        self.uid, self.unit, self.progress = uid, unit, FitProgress(0.0, "Reading")
        self.fit: Fit | None = None
        self.error = ""
        self._stop = threading.Event()
        self._thread = threading.Thread(
            target=self._work, args=(space, observed), name="pliant-fit", daemon=True
        )
        self._thread.start()

    def wait(self, seconds: float | None = None) -> bool:
        """Wait for the fit to end, and say whether it has."""
        self._thread.join(seconds)
        return not self._thread.is_alive()

    def cancel(self) -> None:
        self._stop.set()

    def status(self) -> tuple[float, str]:
        now = self.progress
        text = compiling_text(now.compiling) if now.compiling else now.text.partition(":")[0]
        return now.share, "Stopping..." if self._stop.is_set() else text

    def _work(self, space: Space, observed: Path | dict[int, Cloud]) -> None:
        try:
            clouds = read_folder(observed, space.scene) if isinstance(observed, Path) else observed
            self.fit = run_fit(space, clouds, notify=self._note, cancelled=self._stop.is_set)
        except Cancelled:
            pass
        except (InputError, BakeError, OSError) as error:
            self.error = str(error)
        except Exception as error:  # the main thread reports it
            traceback.print_exception(error)
            self.error = f"The match failed with {error!r}. The system console has the details."

    def _note(self, progress: FitProgress) -> None:
        self.progress = progress


current: Match | None = None


def start(context: bpy.types.Context, obj: bpy.types.Object) -> Match:
    """Start to fit `obj`, alone among the scene's colliders. Raises `InputError`."""
    global current
    settings = obj.pliant_match
    reference = settings.reference if settings.source == "OBJECT" else None
    _check(context, obj)
    whole = capture(context).scene
    (body,) = (each for each in whole.bodies if each.name == obj.name_full)
    others = (c for c in whole.colliders if not (reference and c.name == reference.name_full))
    scene = replace(whole, bodies=(body,), colliders=tuple(_as_plane(c, body) for c in others))
    space = space_of(scene, [f"{body.name}.{field}" for field in sorted(settings.fields)])
    folder = Path(bpy.path.abspath(settings.folder))
    observed = _clouds(context, reference, scene) if reference else folder
    current = Match(obj.session_uid, space, observed, evaluation.metres_per_unit(context.scene))
    return current


def finish(running: Match) -> tuple[str, str]:
    """Fill in what a fit that has ended could decide. Gives a report's level and text."""
    global current
    current, fit = None, running.fit
    obj = next((each for each in bpy.data.objects if each.session_uid == running.uid), None)
    if obj is None or fit is None:
        if obj:
            obj.pliant_match.summary, obj.pliant_match.warnings = "", running.error
        return (
            ("ERROR", running.error) if running.error else ("INFO", "Stopped: nothing is changed")
        )
    for key, value in fit.values.items():
        if key not in fit.undecided:
            shown = np.divide(value, running.unit) if isinstance(value, tuple) else value
            setattr(obj.pliant, key.rpartition(".")[2], shown)
    share = fit.misfit / body_size(fit.scene.bodies[0].mesh.used_points())
    summary = f"Matched to within {share:.2%} of the size"
    obj.pliant_match.summary, obj.pliant_match.warnings = summary, "\n".join(fit.warnings)
    return ("WARNING", fit.warnings[0]) if fit.warnings else ("INFO", summary)


def abandon(*_: object) -> None:
    """Drop the fit, because its file is being closed or the add-on turned off."""
    global current
    if current:
        current.cancel()
    current = None


def _check(context: bpy.types.Context, obj: bpy.types.Object) -> None:
    settings, reference = obj.pliant_match, obj.pliant_match.reference
    if not settings.fields:
        raise InputError("There is nothing to find. Turn on at least one field.")
    if settings.source == "FOLDER":
        if not settings.folder:
            raise InputError("No folder is chosen. Choose the one that holds the scans.")
    elif reference is None or reference == obj:
        raise InputError("There is no reference. Choose another object, whose motion to match.")
    elif reference.type not in COLLIDER_TYPES or reference.name not in context.view_layer.objects:
        raise InputError(f"{reference.name!r} is no surface in this view layer. Choose a mesh.")


def _clouds(context: bpy.types.Context, obj: bpy.types.Object, scene: Scene) -> dict[int, Cloud]:
    """The object's vertices in each frame, as they are shown."""
    shown, clouds = context.scene, {}
    frames, unit = range(scene.frame_start, scene.frame_end + 1), evaluation.metres_per_unit(shown)
    with ExitStack() as undo:
        undo.callback(shown.frame_set, shown.frame_current, subframe=shown.frame_subframe)
        evaluation.override(undo, shown.render, "frame_map_new", shown.render.frame_map_old)
        evaluation.reveal(undo, obj, shown)
        for frame in frames:
            shown.frame_set(frame)
            graph = context.evaluated_depsgraph_get()
            matrix = evaluation.world_matrix(obj, graph, unit)
            points = evaluation.transform(matrix, evaluation.local_points(obj, graph))
            clouds[frame] = Cloud.of(points, frame, len(frames))
    return checked_clouds(clouds, scene, repr(obj.name))


def _as_plane(collider: Collider, body: Body) -> Collider:
    """A floor or a table top is a plane to a body that is much smaller. Other things stay."""
    mesh, points = collider.shape, body.mesh.used_points()
    if collider.motion is not None or not isinstance(mesh, Mesh):
        return collider
    a, b, c = mesh.points[mesh.triangles.T]
    areas, slack = np.cross(b - a, c - a) / 2, FLAT * body_size(mesh.points)
    sizes = np.linalg.norm(areas, axis=1)
    normals = areas / (sizes[:, None] + 1e-300)
    heights = np.einsum("tx,tx->t", points.mean(axis=0) - a, normals)
    # Of a closed collider's faces, only those that look at the body have all of it behind them.
    facing = normals * np.sign(heights)[:, None]
    behind = np.einsum("tx,tx->t", mesh.used_points().mean(axis=0) - a, facing) < slack
    face = int(np.argmax(sizes * behind))
    level = np.abs((mesh.points - a[face]) @ facing[face]) < slack
    is_wide = sizes[level[mesh.triangles].all(axis=1)].sum() > (WIDE * body_size(points)) ** 2
    if not is_wide or ((mesh.used_points() - a[face]) @ facing[face]).max() > slack:
        return collider
    return replace(collider, shape=Plane(tuple(a[face].tolist()), tuple(facing[face].tolist())))
