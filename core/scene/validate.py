"""The checks that every scene passes, whether it came from a file, from Blender or from code."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from . import values
from .bounds import centre_inside
from .model import Blade, Body, Collider, Material, Mesh, Needle, Pin, Plane, Region, Scene, Solver
from .motion import Key, Keys, Motion, Samples
from .values import LARGEST, instance, integer, number, positive, refuse, triple

MODELS = ("neohookean", "corotational")
INTEGRATORS = ("bdf2", "euler", "newmark")
DISCRETIZATIONS = ("tets", "grid")
FEWEST_NODES, MOST_NODES = 8, 1_000_000
LAST_FRAME = 1_048_574  # Blender's own limit, on both sides of 0


def check_scene(scene: Scene) -> None:
    """Raise InputError, naming the field, unless the scene can be baked."""
    checked_scene(scene)


def checked_scene(scene: Scene) -> Scene:
    """The scene with plain numbers and tuples, its keys in order and its pivots filled in."""
    instance(scene, "The scene", Scene)
    bodies = values.items(scene.bodies, "scene.bodies")
    colliders = values.items(scene.colliders, "scene.colliders")
    blades = values.items(scene.blades, "scene.blades")
    if not bodies:
        raise InputError("The scene has no body. Add at least one.")
    start = integer(scene.frame_start, "scene.frame_start", -LAST_FRAME, LAST_FRAME)
    end = integer(scene.frame_end, "scene.frame_end", -LAST_FRAME, LAST_FRAME)
    if end < start:
        refuse("scene.frame_end", f"at least scene.frame_start, which is {start}", end)
    checked = Scene(
        fps=positive(scene.fps, "scene.fps", 1e-3, 1e6),
        frame_start=start,
        frame_end=end,
        gravity=triple(scene.gravity, "scene.gravity"),
        solver=_solver(instance(scene.solver, "scene.solver", Solver)),
        bodies=tuple(_body(instance(body, "Each of scene.bodies", Body)) for body in bodies),
        colliders=tuple(
            _collider(instance(item, "Each of scene.colliders", Collider)) for item in colliders
        ),
    )
    needles = tuple(map(_needle, values.items(scene.needles, "scene.needles")))
    checked = replace(checked, needles=needles)
    check_names([item.name for item in (*bodies, *colliders, *needles)])
    blades = [instance(blade, "Each of scene.blades", Blade) for blade in blades]
    _check_cuttable(checked.bodies, bool(blades))
    return _with_blades(checked, blades)


def _check_cuttable(bodies: tuple[Body, ...], has_blades: bool) -> None:
    grids = [body for body in bodies if body.discretization == "grid"]
    for body in grids:
        if any(material.tear_stress for material in body.materials):
            raise InputError(
                f"{body.name}.discretization: a grid cannot be torn, and this body has a "
                'tear_stress. Use "tets" for it.'
            )
    if has_blades and len(grids) == len(bodies):
        raise InputError(
            f"{grids[0].name}.discretization: a grid cannot be cut, so the blade has no body to "
            'cut. Use "tets" for those that it is to cut.'
        )


def _with_blades(scene: Scene, blades: list[Blade]) -> Scene:
    """A knife's blade and collider turn about one pivot, and keys on either move both."""
    names = [values.text(blade.name, "A blade's name") for blade in blades]
    check_names([body.name for body in scene.bodies] + names)
    colliders = {collider.name: collider for collider in scene.colliders}
    checked = []
    for blade in blades:
        flat = colliders.get(blade.name)
        checked.append(_blade(blade, flat))
        if flat and flat.motion is None and isinstance(checked[-1].motion, Keys):
            colliders[flat.name] = replace(flat, motion=checked[-1].motion)
    return replace(scene, colliders=tuple(colliders.values()), blades=tuple(checked))


def check_names(names: list[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"The name {name!r} is used {count} times. Give each object its own.")


def checked_material(material: Any, field: str) -> Material:
    if not isinstance(material, Material):
        refuse(f"{field}.material", "a Material", material, "pliant.preset(name, mesh) gives one.")
    poisson = number(material.poisson, f"{field}.poisson", 0)
    if poisson >= 0.5:
        refuse(f"{field}.poisson", "below 0.5", poisson, "Use 0.49 to keep nearly all volume.")
    lacking = ("stvk", "mooney_rivlin", "linear")
    tears = material.tear_stress
    return Material(
        young=positive(material.young, f"{field}.young", 1e-6, 1e15),
        poisson=poisson,
        density=positive(material.density, f"{field}.density", 1e-6),
        model=values.choice(material.model, f"{field}.model", MODELS, lacking),
        damping_mass=number(material.damping_mass, f"{field}.damping_mass", 0),
        damping_stiffness=number(material.damping_stiffness, f"{field}.damping_stiffness", 0),
        tear_stress=None if tears is None else positive(tears, f"{field}.tear_stress", 1e-6, 1e15),
    )


def checked_mesh(mesh: Any, field: str) -> Mesh:
    if not isinstance(mesh, Mesh):
        refuse(field, "a Mesh", mesh, "pliant.read_mesh(path) gives one.")
    if not len(mesh.triangles) and not len(mesh.tets):
        raise InputError(f"{field} has no faces. Give it triangles or tetrahedra.")
    _check_positions(mesh.points, field)
    _check_indices(mesh.triangles, len(mesh.points), field)
    _check_indices(mesh.tets, len(mesh.points), field)
    return mesh


def _check_positions(positions: Floats, field: str) -> None:
    if not -LARGEST <= positions.min(initial=0) <= positions.max(initial=0) <= LARGEST:
        raise InputError(
            f"{field} has a coordinate that is not a number within {LARGEST:g} m of the origin. "
            "Check its points and its scale."
        )


def _check_indices(indices: Any, count: int, field: str) -> None:
    if indices.size and not 0 <= indices.min() <= indices.max() < count:
        raise InputError(f"{field} uses a point that the mesh lacks. Number them 0 to {count - 1}.")


def _solver(solver: Solver) -> Solver:
    def chosen_or(value: Any, name: str, most: int) -> int | None:
        return None if value is None else integer(value, f"solver.{name}", 1, most)

    return Solver(
        integrator=values.choice(solver.integrator, "solver.integrator", INTEGRATORS),
        substeps=chosen_or(solver.substeps, "substeps", 100_000),
        adaptive=values.flag(solver.adaptive, "solver.adaptive"),
        newton_iterations=chosen_or(solver.newton_iterations, "newton_iterations", 10_000),
        settle=values.flag(solver.settle, "solver.settle"),
    )


def _body(body: Body) -> Body:
    name = values.text(body.name, "A body's name")
    mesh = checked_mesh(body.mesh, f"{name}.mesh")
    pins = enumerate(values.items(body.pins, f"{name}.pins"))
    regions = enumerate(values.items(body.regions, f"{name}.regions"))
    return Body(
        name=name,
        mesh=mesh,
        material=checked_material(body.material, name),
        nodes=integer(body.nodes, f"{name}.nodes", FEWEST_NODES, MOST_NODES),
        velocity=triple(body.velocity, f"{name}.velocity"),
        angular_velocity=triple(body.angular_velocity, f"{name}.angular_velocity"),
        friction=_friction(body.friction, name),
        self_collision=values.flag(body.self_collision, f"{name}.self_collision"),
        pins=tuple(_pin(pin, f"{name}.pin[{i}]", mesh) for i, pin in pins),
        regions=tuple(_region(region, f"{name}.region[{i}]") for i, region in regions),
        discretization=values.choice(
            body.discretization, f"{name}.discretization", DISCRETIZATIONS
        ),
    )


def _friction(value: Any, name: str) -> float:
    return number(value, f"{name}.friction", 0, 1000)


def _region(region: Region, field: str) -> Region:
    instance(region, field, Region)
    return Region(values.box(region.box, f"{field}.box"), checked_material(region.material, field))


def _pin(pin: Pin, field: str, mesh: Mesh) -> Pin:
    instance(pin, field, Pin)
    if (pin.box is None) == (pin.vertices is None):
        raise InputError(f"{field} needs either a box or a list of vertices.")
    if pin.box is not None:
        box = values.box(pin.box, f"{field}.box")
        return Pin(box, motion=_motion(pin.motion, field, None, lambda: centre_inside(mesh, box)))
    listed = values.items(pin.vertices, f"{field}.vertices")
    if not all(issubclass(kind, int | np.integer) for kind in set(map(type, listed))):
        refuse(f"{field}.vertices", "whole numbers", pin.vertices)
    if (vertices := np.array(listed or np.empty(0, np.int64))).dtype == bool:
        refuse(f"{field}.vertices", "whole numbers", pin.vertices)
    _check_indices(vertices, len(mesh.points), f"{field}.vertices")
    held = mesh.points[vertices] if len(vertices) else mesh.points
    motion = _motion(pin.motion, field, len(vertices), lambda: _centre(held))
    return Pin(vertices=vertices, motion=motion)


def _collider(collider: Collider) -> Collider:
    name = values.text(collider.name, "A collider's name")
    friction = _friction(collider.friction, name)
    if isinstance(collider.shape, Plane):
        plane = _plane(collider.shape, f"{name}.plane")
        motion = _motion(collider.motion, name, None, lambda: np.array(plane.point))
        return Collider(name, plane, friction, motion)
    mesh = checked_mesh(collider.shape, f"{name}.mesh")
    motion = _motion(collider.motion, name, len(mesh.points), lambda: _centre(mesh.used_points()))
    return Collider(name, mesh, friction, motion)


def _blade(blade: Blade, flat: Collider | None) -> Blade:
    name, edge = blade.name, blade.edge
    _check_positions(edge, f"{name}.edge")
    if blade.segments.size and not 0 <= blade.segments.min() <= blade.segments.max() < len(edge):
        raise InputError(f"{name}.segments must number the edge's points, 0 to {len(edge) - 1}.")
    if not np.any(edge[blade.segments[:, 0]] != edge[blade.segments[:, 1]]):
        raise InputError(f"{name}.edge has no length. Give it at least two different points.")
    shared = flat.motion if flat and isinstance(flat.motion, Keys) else None

    def pivot() -> Floats:
        if shared:
            return np.array(shared.pivot)
        return _centre(flat.shape.used_points() if flat and isinstance(flat.shape, Mesh) else edge)

    return replace(blade, motion=_motion(blade.motion, name, len(edge), pivot) or shared)


def _needle(needle: Any) -> Needle:
    name = values.text(instance(needle, "Each of scene.needles", Needle).name, "A needle's name")
    base, tip = triple(needle.base, f"{name}.base"), triple(needle.tip, f"{name}.tip")
    if base == tip:
        raise InputError(f"{name} has no length. Give it a base and a tip that differ.")
    puncture, grip = (
        None if value is None else number(value, f"{name}.{key}", 0)
        for key, value in (("puncture_force", needle.puncture_force), ("grip", needle.grip))
    )
    motion = _motion(needle.motion, name, 2, lambda: _centre(np.array([base, tip])))
    return Needle(name, base, tip, puncture, grip, motion)


def _plane(plane: Plane, field: str) -> Plane:
    x, y, z = triple(plane.normal, f"{field}.normal")
    if (length := math.hypot(x, y, z)) == 0:
        refuse(f"{field}.normal", "a direction", plane.normal, "A floor has [0, 0, 1].")
    return Plane(triple(plane.point, f"{field}.point"), (x / length, y / length, z / length))


def _centre(points: Floats) -> Floats:
    return (points.min(axis=0) + points.max(axis=0)) / 2


def _motion(
    motion: Any, field: str, points: int | None, centre: Callable[[], Floats]
) -> Motion | None:
    """`points` is how many points samples must have, or None where only keys make sense."""
    if motion is None:
        return None
    if isinstance(motion, Samples) and points is not None:
        positions = np.asarray(motion.positions)
        if positions.dtype.kind != "f" or positions.shape[1:] != (points, 3) or not len(positions):
            refuse(f"{field}.motion", f"floats of shape (frames, {points}, 3)", positions.shape)
        _check_positions(positions, f"{field}.motion")
        first = integer(motion.first_frame, f"{field}.first_frame", -LAST_FRAME, LAST_FRAME)
        return Samples(first, positions)
    listed = values.items(instance(motion, f"{field}.motion", Keys).keys, f"{field}.keys")
    keys = [_key(key, f"{field}.keys[{i}]") for i, key in enumerate(listed)]
    for frame, count in Counter(key.frame for key in keys).items():
        if count > 1:
            raise InputError(f"{field}.keys has {count} keys at frame {frame:g}. Keep one.")
    pivot = triple(centre() if motion.pivot is None else motion.pivot, f"{field}.pivot")
    return Keys(tuple(sorted(keys, key=lambda key: key.frame)), pivot) if keys else None


def _key(key: Key, field: str) -> Key:
    instance(key, field, Key)
    return Key(
        number(key.frame, f"{field}.frame"),
        triple(key.location, f"{field}.location"),
        triple(key.rotation, f"{field}.rotation"),
    )
