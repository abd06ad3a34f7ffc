"""From a Blender scene to a `Scene` of plain arrays, on the main thread."""

from contextlib import ExitStack
from dataclasses import dataclass, replace

import bpy
import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError
from ..core.scene.leading import leading_blade
from ..core.scene.model import Blade, Body, Collider, Material, Needle, Scene, Solver, Triple
from ..core.scene.motion import Keyed, Samples
from ..core.scene.validate import SCALES
from . import evaluation, playback, sizing, stack, tasks, volumes, weights
from .forces import Forces
from .painting import check_groups
from .properties import SETTINGS_VERSION
from .tracking import Track

COLLIDER_TYPES = ("MESH", "CURVE", "SURFACE", "FONT", "META")


@dataclass(frozen=True, eq=False)
class Target:
    """What it takes to hand a body's result back to its object, with no reference to Blender."""

    name: str  # of the body
    uid: int  # the object's `session_uid`, which outlasts renaming and undo
    output: str
    vertex_count: int
    faces: int  # a checksum
    matrices: Floats  # (frames or 1, 4, 4), from the object's space to the world in metres


@dataclass(frozen=True, eq=False)
class Capture:
    scene: Scene
    targets: tuple[Target, ...]
    warnings: tuple[str, ...]


def objects_in_role(context: bpy.types.Context, role: str) -> list[bpy.types.Object]:
    """In order of name, so that a bake does not depend on the order of the outliner."""
    found = [obj for obj in context.view_layer.objects if obj and obj.pliant.role == role]
    if role == "BODY":  # one that is linked cannot be changed, and plays its own file's bake
        found = [obj for obj in found if not obj.library] or found
    return sorted(found, key=lambda obj: obj.name_full)


def capture(context: bpy.types.Context) -> Capture:
    """Read the scene as it would be with no body baked. Only fitted materials are changed."""
    return tasks.complete(capturing(context))


def capturing(context: bpy.types.Context) -> tasks.Steps[Capture]:
    """`capture`, a frame at a time."""
    scene = context.scene
    context.view_layer.update()
    bodies, colliders = objects_in_role(context, "BODY"), objects_in_role(context, "COLLIDER")
    tools = objects_in_role(context, "BLADE") + objects_in_role(context, "NEEDLE")
    _check(scene, bodies, colliders + tools)
    forces = Forces(context)
    with ExitStack() as undo:
        undo.callback(scene.frame_set, scene.frame_current, subframe=scene.frame_subframe)
        # The result is looked up by remapped time, so it must be baked in plain time.
        evaluation.override(undo, scene.render, "frame_map_new", scene.render.frame_map_old)
        for obj in bodies + colliders + tools:
            evaluation.reveal(undo, obj, scene)
        for obj in bodies:
            playback.suspend(obj, undo)
            stack.expose_surface(obj, undo)
        tracks = yield from _follow(context, bodies + colliders + tools, forces)
    soft, hard, keen, pointed = (
        [track for track in tracks if track.obj.pliant.role == role]
        for role in ("BODY", "COLLIDER", "BLADE", "NEEDLE")
    )
    flats = [track for track in keen if track.obj.pliant.collide]
    plain = Scene(
        bodies=tuple(map(_body, soft)),
        colliders=tuple(_collider(track) for track in hard + flats if len(track.mesh.triangles)),
        fps=scene.render.fps / scene.render.fps_base,
        frame_start=scene.frame_start,
        frame_end=scene.frame_end,
        gravity=forces.gravity,
        solver=_solver(scene),
        needles=tuple(map(_needle, pointed)),
        fields=forces.fields({track.obj.name_full for track in tracks}),
        time_scale=scene.pliant.time_scale,
    )
    return Capture(
        replace(plain, blades=tuple(_blade(track, plain) for track in keen)),
        tuple(map(_target, soft)),
        (*_warnings(scene, soft, hard), *forces.warnings),
    )


def _check(
    scene: bpy.types.Scene, bodies: list[bpy.types.Object], colliders: list[bpy.types.Object]
) -> None:
    if not bodies:
        raise InputError("Nothing to bake. Select a mesh and set its role to Body.")
    for block in (scene, *bodies, *colliders):
        if block.pliant.version > SETTINGS_VERSION:
            raise InputError(f"{block.name!r} was set up by a newer Pliant. Update the add-on.")
    for obj in bodies:
        if obj.type not in ("MESH", "VOLUME"):
            raise InputError(f"{obj.name!r} is not a mesh. Use Object > Convert > Mesh on it.")
        if volumes.is_result(obj):
            raise InputError(f"{obj.name!r} only plays a volume's bake. Set its role to None.")
        if obj.library:
            raise InputError(f"{obj.name!r} is linked from another file. Make it local to bake it.")
        if obj.pliant.flesh and obj.type != "MESH":
            raise InputError(f"{obj.name!r} is a volume, and has no rig. Turn Flesh on Bones off.")
        check_groups(obj)
    for obj in colliders:
        if obj.type not in COLLIDER_TYPES:
            raise InputError(f"{obj.name!r} has no surface or edge. Set its role to None.")


def _follow(
    context: bpy.types.Context, objects: list[bpy.types.Object], forces: Forces
) -> tasks.Steps[list[Track]]:
    """Step through the frames once for all objects, and not at all if none of them can move."""
    scene = context.scene
    scene.frame_set(scene.frame_start)
    tracks = []
    for obj in objects:
        painted = yield from weights.reading(context, obj)
        yield tasks.reading(scene, scene.frame_start)
        graph = context.evaluated_depsgraph_get()
        tracks.append(Track(obj, scene, graph, painted))
    forces.sample(scene.frame_start, graph)
    watched: list[Track | Forces] = [*tracks, forces]
    if lively := [track for track in watched if track.is_lively]:
        for frame in range(scene.frame_start + 1, scene.frame_end + 1):
            yield tasks.reading(scene, frame)
            scene.frame_set(frame)
            graph = context.evaluated_depsgraph_get()
            for track in lively:
                track.sample(frame, graph)
    return tracks


def _body(track: Track) -> Body:
    settings = track.obj.pliant
    if not len(track.mesh.triangles):
        raise InputError(f"{track.obj.name!r} has no faces. Give it some or set its role to None.")
    sizing.refit(settings, track.mesh)
    young, stiffness_scale = _stiffness(track)
    material = Material(
        young=young,
        poisson=settings.poisson,
        density=settings.density,
        model=settings.model,
        damping_mass=settings.damping_mass,
        damping_stiffness=settings.damping_stiffness,
        tear_stress=settings.tear_stress or None,
    )
    return Body(
        name=track.obj.name_full,
        mesh=track.mesh,
        material=material,
        nodes=settings.nodes,
        velocity=_triple(settings.velocity, track.unit),
        angular_velocity=_triple(settings.angular_velocity),
        friction=settings.friction,
        self_collision=settings.self_collision,
        pins=tuple(track.pins()),
        discretization=settings.discretization.lower(),
        paints=tuple(track.painting.paints(track.mesh, material) if track.painting else ()),
        stiffness_scale=stiffness_scale,
        field_weight=settings.field_weight,
        loads=tuple(track.loads()),
    )


def _stiffness(track: Track) -> tuple[float, Keyed]:
    """The modulus at the first frame, and the factor by which keys change it."""
    if len(set(readings := track.dials.readings["young"])) == 1:
        return track.obj.pliant.young, 1.0
    return readings[0], track.dials.keyed("young", 1 / readings[0], min=SCALES[0], max=SCALES[1])


def _collider(track: Track) -> Collider:
    return Collider(track.obj.name_full, track.mesh, track.obj.pliant.friction, track.motion())


def _blade(track: Track, scene: Scene) -> Blade:
    name, motion = track.obj.name_full, track.motion()
    if len(track.loose_edges):
        used, segments = np.unique(track.loose_edges, return_inverse=True)
        motion = motion and Samples(motion.first_frame, motion.positions[:, used])
        return Blade(name, track.mesh.points[used], segments.reshape(-1, 2), motion)
    if not len(track.mesh.triangles):
        raise InputError(f"{name!r} has no edge to cut with. Give it one or set its role to None.")
    return leading_blade(name, track.mesh, motion, scene)


def _needle(track: Track) -> Needle:
    """The object's long axis. Its tip is the end that leads when it first moves lengthways."""
    name, points, motion = track.obj.name_full, track.mesh.points, track.motion()
    if not len(points) or not np.ptp(points, axis=0).any():
        raise InputError(f"{name!r} has no length to be a needle. Set its role to None.")
    centred = points - points.mean(0)
    along = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1]
    margin = 1e-3 * np.ptp(along)
    ends = np.array([along < along.min() + margin, along > along.max() - margin], np.float64)
    path = ends / ends.sum(1, keepdims=True) @ (motion.positions if motion else points[None])
    advance = (path[:, 1] - path[0, 1]) @ (path[0, 1] - path[0, 0]) / np.ptp(along)
    if advance[np.argmax(np.abs(advance) > 10 * margin)] < 0:
        path = path[:, ::-1]
    settings, motion = track.obj.pliant, motion and Samples(motion.first_frame, path)
    base, tip = (_triple(end, 1.0) for end in path[0])
    return Needle(name, base, tip, settings.puncture_force or None, settings.grip or None, motion)


def _target(track: Track) -> Target:
    obj, count = track.obj, len(track.mesh.points)
    return Target(
        obj.name_full,
        obj.session_uid,
        obj.pliant.output,
        count,
        track.faces,
        np.array(track.matrices),
    )


def _solver(scene: bpy.types.Scene) -> Solver:
    settings = scene.pliant
    return Solver(
        integrator=settings.integrator,
        substeps=settings.substeps or None,
        adaptive=settings.adaptive,
        newton_iterations=settings.newton_iterations or None,
        settle=settings.settle,
    )


def _triple(vector: Triple, factor: float = 1.0) -> Triple:
    return vector[0] * factor, vector[1] * factor, vector[2] * factor


def _warnings(scene: bpy.types.Scene, bodies: list[Track], colliders: list[Track]) -> list[str]:
    found = [
        f"{track.obj.name!r} has no faces, so nothing collides with it."
        for track in colliders
        if not len(track.mesh.triangles)
    ]
    for track in bodies:
        obj = track.obj
        found += track.painting.warnings() if track.painting else ()
        if obj.pliant.pin_group and not track.pin_weights().any():
            found.append(
                f"No vertex of {obj.name!r} has any weight in {obj.pliant.pin_group!r}, "
                "so nothing is pinned."
            )
        if not (obj.pliant.pin_group or obj.pliant.flesh) and np.ptp(track.matrices, axis=0).any():
            found.append(
                f"{obj.name!r} is animated but has no pin group, so it falls from where it starts."
            )
        if scene.render.use_simplify and _simplify_differs(scene.render, obj):
            found.append(
                f"Simplify subdivides {obj.name!r} differently in renders, where its cache will "
                "not play. Give both limits one value and bake again."
            )
    return found


def _simplify_differs(render: bpy.types.RenderSettings, obj: bpy.types.Object) -> bool:
    limits = render.simplify_subdivision, render.simplify_subdivision_render
    return obj.pliant.output == "CACHE" and any(
        min(modifier.levels, limits[0]) != min(modifier.levels, limits[1])
        for modifier in stack.plan(obj).shaping
        if modifier.type in ("SUBSURF", "MULTIRES")
    )
