"""What a bake does not change, as arrays over the whole scene with a range for each body."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np

from ..arrays import Floats, Ints, arange
from ..backend.memory import fixed
from ..bodies.body import SoftBody
from ..collision.world import World
from ..scene.model import Scene

Derived = TypeVar("Derived")


class Model:
    """A cut makes a new one, whose bodies are the pieces."""

    def __init__(
        self, scene: Scene, bodies: Sequence[SoftBody], earlier: "Model | None" = None
    ) -> None:
        """Collision detection keeps what it knows of the surfaces of an `earlier` model."""
        self.scene, self.bodies = scene, bodies
        counts = [len(body.rest) for body in bodies]
        self.starts: Ints = np.cumsum([0, *counts], dtype=np.int64)
        self.rows = list(map(slice, self.starts[:-1].tolist(), self.starts[1:].tolist()))
        self.owners: Ints = np.repeat(arange(len(bodies)), counts)  # (n,) each node's body
        self.rest: Floats = np.concatenate([body.rest for body in bodies])  # (n, 3) m
        self.masses: Floats = np.concatenate([body.masses for body in bodies])  # (n,) kg
        self.drag: Floats = np.concatenate([body.drag for body in bodies])  # (n,) kg/s
        fixed((self.starts, self.owners, self.rest, self.masses, self.drag))
        self.body_masses = np.array([body.mass for body in bodies])  # (b,) kg
        self.sizes = np.array([body.size for body in bodies])  # (b,) m
        self.turns = np.array([body.turns for body in bodies])  # (b,) its law is objective
        self.gravity = math.hypot(*scene.gravity)  # m/s²

        self._derived: dict[Any, Any] = {}
        self._earlier_world = earlier.world if earlier else None

    @cached_property
    def world(self) -> World | None:
        """The surfaces that collide, or None where nothing can touch."""
        scene, bodies, earlier = self.scene, self.bodies, self._earlier_world
        self._earlier_world = None
        touches = scene.colliders or scene.needles or bodies[1:] or bodies[0].spec.self_collision
        return World(bodies, scene.colliders, earlier) if touches else None

    def derived(self, make: Callable[["Model"], Derived]) -> Derived:
        """`make(self)`, computed once. An energy keeps its constants here."""
        if make not in self._derived:
            self._derived[make] = make(self)
        return cast(Derived, self._derived[make])
