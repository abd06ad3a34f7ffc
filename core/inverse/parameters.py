"""What can be fitted, named as for `--set`, and the coordinates in which it is searched for.

A change of 1 in any coordinate is a large one. Moduli and densities are logarithms. Dampings are
logarithms too but for very small values, so that they can start from 0 and come back to it.
"""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..scene.model import Collider, Plane, Scene, Triple
from ..scene.presets import body_size
from ..scene.wording import choose_from, shown

Value: TypeAlias = float | Triple

ELASTIC = ("young", "poisson", "damping_stiffness")
MATERIAL = (*ELASTIC, "density", "damping_mass")
PLANE = ("point", "normal")
REACH = math.log(1e4)  # how far a logarithm may go from its start
MOST_POISSON = 0.499
EARTH = 9.81  # m/s²

_DECADE = math.log(10)
_MODULI = tuple(way * _DECADE * k / 4 for k in range(1, 6) for way in (1, -1))
_DAMPINGS = tuple(_DECADE * k for k in (0.5, -0.5, 1, -1))
_HEIGHTS = (0.1, -0.1, 0.25, -0.25, 0.5, -0.5, 1.0, -1.0)


@dataclass(frozen=True, eq=False)
class Parameter:
    key: str
    field: str
    owners: tuple[int, ...]  # the body's materials that take the value, or the collider
    value: Callable[[Floats], Value]  # from its coordinates
    start: Sequence[float]
    low: Sequence[float]
    high: Sequence[float]
    leaps: tuple[float, ...] = ()  # from the best value so far to other starts


class Space:
    """The coordinates of all the parameters, one after another."""

    def __init__(
        self, scene: Scene, keys: Sequence[str], heirs: Callable[[str], list[int]] | None = None
    ) -> None:
        """`heirs` gives the regions, from 1, that take a field from the body's own material."""
        self.scene, places = scene, _places(scene)
        wanted = [_place_of(key, places) for key in keys]
        if twice := [
            key for key, place in zip(keys, wanted, strict=True) if wanted.count(place) > 1
        ]:
            raise InputError(f"{twice[-1]} is among the parameters twice. Name it once.")
        self.parameters = []
        for key, (field, owner) in zip(keys, wanted, strict=True):
            others = (heirs or self._equals)(field) if field in MATERIAL and not owner else []
            owners = (owner, *(k for k in others if (field, k) not in wanted))
            self.parameters.append(Parameter(key, field, owners, *_axes(scene, key, field, owner)))
        self.of_coordinate = [each for each in self.parameters for _ in each.start]
        self.start, self.low, self.high = (
            np.concatenate([getattr(each, name) for each in self.parameters])
            for name in ("start", "low", "high")
        )

    def values(self, point: Floats) -> dict[str, Value]:
        ends = np.cumsum([len(each.start) for each in self.parameters], dtype=np.int64)
        parts = zip(self.parameters, np.split(point, ends[:-1]), strict=True)
        return {each.key: each.value(part) for each, part in parts}

    def scene_at(self, point: Floats) -> Scene:
        scene = self.scene
        for each, value in zip(self.parameters, self.values(point).values(), strict=True):
            scene = _with(scene, each, value)
        return scene

    def _equals(self, field: str) -> list[int]:
        (body,) = self.scene.bodies
        own, *others = (getattr(m, field) for m in body.materials[: 1 + len(body.regions)])
        return [number for number, value in enumerate(others, start=1) if value == own]


def _places(scene: Scene) -> dict[str, tuple[str, int]]:
    (body,) = scene.bodies
    owners = [body.name, *(f"{body.name}.region[{i}]" for i in range(len(body.regions)))]
    places = {f"{name}.{f}": (f, k) for k, name in enumerate(owners) for f in MATERIAL}
    places |= {f"{body.name}.velocity": ("velocity", 0), "scene.gravity": ("gravity", 0)}
    return places | {f"{c.name}.{f}": (f, k) for k, c in enumerate(scene.colliders) for f in PLANE}


def _place_of(key: str, places: dict[str, tuple[str, int]]) -> tuple[str, int]:
    short = key if key in places else re.sub(r"\.(material|plane)(\.\w+)$", r"\2", key.strip())
    if short in places:
        return places[short]
    hint = "A plane's height is its point, and its tilt its normal. "
    raise InputError(
        f"The parameter {shown(key)} is not one that can be fitted. "
        f"{hint * key.endswith(('height', 'tilt'))}{choose_from(key, places)}"
    )


def _axes(scene: Scene, key: str, field: str, owner: int) -> tuple[Any, ...]:
    """A parameter's `value`, `start`, `low`, `high` and `leaps`."""
    (body,) = scene.bodies
    points = body.mesh.used_points()
    size = body_size(points)
    if field in MATERIAL:
        return _material_axes(scene, field, getattr(body.materials[owner], field))
    if field in PLANE:
        return _plane_axes(key, field, scene.colliders[owner], points)
    given = np.array(body.velocity if field == "velocity" else scene.gravity, np.float64)
    unit = max(math.sqrt(EARTH * size) if field == "velocity" else EARTH, math.hypot(*given))
    return lambda z: _triple(given + unit * z), [0.0] * 3, [-100.0] * 3, [100.0] * 3


def _material_axes(scene: Scene, field: str, given: float) -> tuple[Any, ...]:
    if field in ("young", "density"):
        return lambda z: given * math.exp(z[0]), [0.0], [-REACH], [REACH], _MODULI
    if field == "poisson":  # about the logarithm of the bulk modulus
        start, most = (-math.log(1 - 2 * min(v, MOST_POISSON)) for v in (given, MOST_POISSON))
        return lambda z: -math.expm1(-z[0]) / 2, [start], [0.0], [most]
    small = 0.01 / scene.rate if field == "damping_stiffness" else 0.002 * scene.rate
    start = math.asinh(given / small)
    return lambda z: small * math.sinh(z[0]), [start], [0.0], [start + REACH], _DAMPINGS


def _plane_axes(key: str, field: str, collider: Collider, points: Floats) -> tuple[Any, ...]:
    plane, size = collider.shape, body_size(points)
    assert isinstance(plane, Plane)
    if getattr(collider.motion, "keys", collider.motion):
        raise InputError(f"{key} cannot be fitted, since the plane moves. Remove its keys.")
    normal = np.array(plane.normal) / math.hypot(*plane.normal)
    if field == "point":  # it goes along the normal, and no farther than to the body
        room = float(((points - plane.point) @ normal).min()) / size
        start = [min(room, 0.0)]
        return (
            lambda z: _triple(plane.point + size * z * normal),
            start,
            [room - 1e3],
            [room],
            _HEIGHTS,
        )
    sideways = np.linalg.svd(normal[None])[2][1:]

    def tilted(z: Floats) -> Triple:
        return _triple((normal + z @ sideways) / math.hypot(1.0, *z))

    return tilted, [0.0] * 2, [-1.0] * 2, [1.0] * 2


def _with(scene: Scene, parameter: Parameter, value: Value) -> Scene:
    change: dict[str, Any] = {parameter.field: value}
    (body,), owners = scene.bodies, parameter.owners
    if parameter.field == "gravity":
        return replace(scene, **change)
    if parameter.field == "velocity":
        return replace(scene, bodies=(replace(body, **change),))
    if parameter.field in PLANE:
        colliders = list(scene.colliders)
        plane = colliders[owners[0]]
        colliders[owners[0]] = replace(plane, shape=replace(plane.shape, **change))
        return replace(scene, colliders=tuple(colliders))
    materials = enumerate(body.materials[: 1 + len(body.regions)])
    own, *others = (replace(m, **change) if k in owners else m for k, m in materials)
    regions = tuple(replace(r, material=m) for r, m in zip(body.regions, others, strict=True))
    return replace(scene, bodies=(replace(body, material=own, regions=regions),))


def _triple(vector: Floats) -> Triple:
    x, y, z = vector.tolist()
    return x, y, z
