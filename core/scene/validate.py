"""The checks that every scene passes, whether it came from a file, from Blender or from code."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from . import values
from .controls import (
    LAST_FRAME,
    centre_of,
    check_indices,
    check_positions,
    checked_field,
    checked_indices,
    checked_keyed,
    checked_motion,
    checked_pin,
    checked_weights,
)
from .model import (
    Blade,
    Body,
    Collider,
    Load,
    Material,
    Mesh,
    Needle,
    Paint,
    Plane,
    Region,
    Scene,
    Solver,
)
from .motion import Keys
from .sizes import check_faces
from .values import instance, integer, number, positive, refuse, triple

MODELS = ("neohookean", "corotational", "linear", "stvk", "mooney_rivlin")
INTEGRATORS = ("bdf2", "euler", "newmark")
DISCRETIZATIONS = ("tets", "grid")
FEWEST_NODES, MOST_NODES = 8, 1_000_000
SCALES = 1e-6, 1e6  # the least and most by which a stiffness or density is multiplied


def checked_scene(scene: Scene) -> Scene:
    """The scene with plain numbers and tuples, its keys in order and its pivots filled in.

    Raises InputError, naming the field, unless it can be baked.
    """
    instance(scene, "The scene", Scene)
    bodies = values.items(scene.bodies, "scene.bodies")
    colliders = values.items(scene.colliders, "scene.colliders")
    blades = values.items(scene.blades, "scene.blades")
    if not bodies:
        raise InputError("The scene has no body. Add at least one.")
    check_faces(_count_faces([*bodies, *colliders]), "The scene")
    start = integer(scene.frame_start, "scene.frame_start", -LAST_FRAME, LAST_FRAME)
    end = integer(scene.frame_end, "scene.frame_end", -LAST_FRAME, LAST_FRAME)
    if end < start:
        refuse("scene.frame_end", f"at least scene.frame_start, which is {start}", end)
    checked = Scene(
        fps=positive(scene.fps, "scene.fps", 1e-3, 1e6),
        frame_start=start,
        frame_end=end,
        gravity=triple(scene.gravity, "scene.gravity"),
        time_scale=positive(scene.time_scale, "scene.time_scale", 1e-4, 1e3),
        fields=tuple(map(checked_field, values.items(scene.fields, "scene.fields"))),
        solver=_solver(instance(scene.solver, "scene.solver", Solver)),
        bodies=tuple(_body(instance(body, "Each of scene.bodies", Body)) for body in bodies),
        colliders=tuple(
            _collider(instance(item, "Each of scene.colliders", Collider)) for item in colliders
        ),
    )
    needles = tuple(map(_needle, values.items(scene.needles, "scene.needles")))
    checked = replace(checked, needles=needles)
    check_names([item.name for item in (*bodies, *colliders, *needles, *checked.fields)])
    blades = [instance(blade, "Each of scene.blades", Blade) for blade in blades]
    _check_cuttable(checked.bodies, bool(blades))
    return _with_blades(checked, blades)


def _count_faces(objects: Iterable[Any]) -> int:
    """The triangles and tetrahedra of bodies and colliders, which need not have been checked."""
    shapes = [getattr(item, "mesh", getattr(item, "shape", None)) for item in objects]
    return sum(len(mesh.triangles) + len(mesh.tets) for mesh in shapes if isinstance(mesh, Mesh))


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
    tears = material.tear_stress
    return Material(
        young=positive(material.young, f"{field}.young", 1e-6, 1e15),
        poisson=poisson,
        density=positive(material.density, f"{field}.density", 1e-6),
        model=values.choice(material.model, f"{field}.model", MODELS),
        damping_mass=number(material.damping_mass, f"{field}.damping_mass", 0),
        damping_stiffness=number(material.damping_stiffness, f"{field}.damping_stiffness", 0),
        tear_stress=None if tears is None else positive(tears, f"{field}.tear_stress", 1e-6, 1e15),
    )


def checked_mesh(mesh: Any, field: str) -> Mesh:
    if not isinstance(mesh, Mesh):
        refuse(field, "a Mesh", mesh, "pliant.read_mesh(path) gives one.")
    if not len(mesh.triangles) and not len(mesh.tets):
        raise InputError(f"{field} has no faces. Give it triangles or tetrahedra.")
    check_faces(len(mesh.triangles) + len(mesh.tets), field)
    check_positions(mesh.points, field)
    check_indices(mesh.triangles, len(mesh.points), field)
    check_indices(mesh.tets, len(mesh.points), field)
    return mesh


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
    paints = enumerate(values.items(body.paints, f"{name}.paints"))
    loads = enumerate(values.items(body.loads, f"{name}.loads"))
    return Body(
        name=name,
        mesh=mesh,
        material=checked_material(body.material, name),
        nodes=integer(body.nodes, f"{name}.nodes", FEWEST_NODES, MOST_NODES),
        velocity=triple(body.velocity, f"{name}.velocity"),
        angular_velocity=triple(body.angular_velocity, f"{name}.angular_velocity"),
        friction=_friction(body.friction, name),
        self_collision=values.flag(body.self_collision, f"{name}.self_collision"),
        pins=tuple(checked_pin(pin, f"{name}.pin[{i}]", mesh) for i, pin in pins),
        regions=tuple(_region(region, f"{name}.region[{i}]") for i, region in regions),
        discretization=values.choice(
            body.discretization, f"{name}.discretization", DISCRETIZATIONS
        ),
        paints=tuple(_paint(paint, f"{name}.paint[{i}]", mesh) for i, paint in paints),
        stiffness_scale=checked_keyed(body.stiffness_scale, f"{name}.stiffness_scale", *SCALES),
        field_weight=number(body.field_weight, f"{name}.field_weight"),
        loads=tuple(_load(load, f"{name}.load[{i}]") for i, load in loads),
    )


def _friction(value: Any, name: str) -> float:
    return number(value, f"{name}.friction", 0, 1000)


def _load(load: Load, field: str) -> Load:
    instance(load, field, Load)
    strength = checked_keyed(load.strength, f"{field}.strength", -values.LARGEST, values.LARGEST)
    return Load(
        values.box(load.box, f"{field}.box"), triple(load.force, f"{field}.force"), strength
    )


def _region(region: Region, field: str) -> Region:
    instance(region, field, Region)
    return Region(values.box(region.box, f"{field}.box"), checked_material(region.material, field))


def _paint(paint: Paint, field: str, mesh: Mesh) -> Paint:
    instance(paint, field, Paint)
    if (paint.weights is None) == (paint.triangles is None):
        raise InputError(f"{field} needs either weights or a list of triangles.")
    triangles = None
    if paint.triangles is not None:
        triangles, count = (
            checked_indices(paint.triangles, f"{field}.triangles"),
            len(mesh.triangles),
        )
        if len(triangles) and not 0 <= triangles.min() <= triangles.max() < count:
            refuse(f"{field}.triangles", f"among the mesh's {count} triangles", paint.triangles)
    return Paint(
        checked_weights(paint.weights, f"{field}.weights", len(mesh.points)),
        triangles,
        None if paint.material is None else checked_material(paint.material, field),
        number(paint.stiffness_scale, f"{field}.stiffness_scale", *SCALES),
        number(paint.density_scale, f"{field}.density_scale", *SCALES),
    )


def _collider(collider: Collider) -> Collider:
    name = values.text(collider.name, "A collider's name")
    friction = _friction(collider.friction, name)
    if isinstance(collider.shape, Plane):
        plane = _plane(collider.shape, f"{name}.plane")
        motion = checked_motion(collider.motion, name, None, lambda: np.array(plane.point))
        return Collider(name, plane, friction, motion)
    mesh = checked_mesh(collider.shape, f"{name}.mesh")
    motion = checked_motion(
        collider.motion, name, len(mesh.points), lambda: centre_of(mesh.used_points())
    )
    return Collider(name, mesh, friction, motion)


def _blade(blade: Blade, flat: Collider | None) -> Blade:
    name, edge = blade.name, blade.edge
    check_positions(edge, f"{name}.edge")
    if blade.segments.size and not 0 <= blade.segments.min() <= blade.segments.max() < len(edge):
        raise InputError(f"{name}.segments must number the edge's points, 0 to {len(edge) - 1}.")
    if not np.any(edge[blade.segments[:, 0]] != edge[blade.segments[:, 1]]):
        raise InputError(f"{name}.edge has no length. Give it at least two different points.")
    shared = flat.motion if flat and isinstance(flat.motion, Keys) else None

    def pivot() -> Floats:
        if shared:
            return np.array(shared.pivot)
        return centre_of(
            flat.shape.used_points() if flat and isinstance(flat.shape, Mesh) else edge
        )

    return replace(blade, motion=checked_motion(blade.motion, name, len(edge), pivot) or shared)


def _needle(needle: Any) -> Needle:
    name = values.text(instance(needle, "Each of scene.needles", Needle).name, "A needle's name")
    base, tip = triple(needle.base, f"{name}.base"), triple(needle.tip, f"{name}.tip")
    if base == tip:
        raise InputError(f"{name} has no length. Give it a base and a tip that differ.")
    puncture, grip = (
        None if value is None else number(value, f"{name}.{key}", 0)
        for key, value in (("puncture_force", needle.puncture_force), ("grip", needle.grip))
    )
    motion = checked_motion(needle.motion, name, 2, lambda: centre_of(np.array([base, tip])))
    return Needle(name, base, tip, puncture, grip, motion)


def _plane(plane: Plane, field: str) -> Plane:
    x, y, z = triple(plane.normal, f"{field}.normal")
    if (length := math.hypot(x, y, z)) == 0:
        refuse(f"{field}.normal", "a direction", plane.normal, "A floor has [0, 0, 1].")
    return Plane(triple(plane.point, f"{field}.point"), (x / length, y / length, z / length))
