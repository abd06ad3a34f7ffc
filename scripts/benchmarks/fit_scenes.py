"""Scenes for checking the fit, and its gradient against central differences."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from examples.primitives import box, sphere

from pliant import Body, Collider, Key, Keys, Material, Pin, Plane, Region, Scene, Solver
from pliant.core.arrays import Floats
from pliant.core.inverse.observations import Cloud
from pliant.core.inverse.parameters import MATERIAL, Space
from pliant.core.inverse.problem import Problem, Trial
from pliant.core.inverse.tape import Recorder
from pliant.core.meshing.build import build_solid

CLAMP = Pin(((-1, -1, -1), (-0.199, 1, 1)))
BEAM = Body(
    "body",
    box((0.4, 0.1, 0.1), divisions=4),
    Material(4e5, 0.35, damping_stiffness=0.004),
    200,
    pins=(CLAMP,),
)
BALL = Body("body", sphere(0.1, (0, 0, 0.25)), Material(5e4, 0.4, damping_stiffness=0.002), 200)
FLOOR = Collider("floor", Plane())
EVERYTHING = [*(f"body.{field}" for field in MATERIAL), "body.velocity", "scene.gravity"]


def with_body(scene: Scene, **changes: Any) -> Scene:
    return replace(scene, bodies=(replace(scene.bodies[0], **changes),))


def scaled(scene: Scene, **factors: float) -> Scene:
    """With the material's fields multiplied."""
    material = scene.bodies[0].material
    changes: dict[str, Any] = {name: getattr(material, name) * by for name, by in factors.items()}
    return with_body(scene, material=replace(material, **changes))


def on_floor(scene: Scene, height: float, normal: Any = (0, 0, 1)) -> Scene:
    return replace(scene, colliders=(Collider("floor", Plane((0, 0, height), normal)),))


def gradient_cases(cells: str, laws: Sequence[str] = ()) -> dict[str, tuple[Scene, list[str]]]:
    """Between them, they take every path through a step."""
    material = Material(2e5, 0.35, damping_mass=0.3, damping_stiffness=0.004)
    common: dict[str, Any] = {"nodes": 100, "discretization": cells}
    beam = replace(BEAM, material=material, velocity=(0.3, 0.2, 0.1), **common)
    ball = replace(BALL, mesh=sphere(0.1, (0, 0, 0.12), 2), velocity=(0.6, 0.2, -0.5), **common)
    ball = replace(ball, material=replace(material, young=5e4), angular_velocity=(1, -3, 2))
    shaken = replace(CLAMP, motion=Keys((Key(1), Key(5, (0, 0.05, 0.05), (10, 0, 0)))))
    band = Region(((-0.1, -1, -1), (0, 1, 1)), replace(material, young=6e5))
    plain = replace(material, model="corotational")

    def scene(body: Body, *colliders: Collider, **solver: Any) -> Scene:
        return Scene((body,), colliders, frame_end=7, solver=Solver(**solver))

    once = {"integrator": "euler", "substeps": 1, "newton_iterations": 1, "adaptive": False}
    return {
        "swing": (scene(replace(beam, regions=(band,))), [*EVERYTHING, "body.region[0].young"]),
        "one linearisation": (scene(replace(beam, material=plain), **once), EVERYTHING),
        "moving pin, Newmark": (
            scene(replace(beam, pins=(shaken,)), integrator="newmark"),
            EVERYTHING,
        ),
        "several passes": (scaled(scene(beam, substeps=1), young=0.1), EVERYTHING),
        "free spin": (
            scaled(scene(replace(beam, pins=(), angular_velocity=(3, 12, 5))), young=0.1),
            EVERYTHING,
        ),
        **{
            law: (scene(replace(beam, material=replace(material, model=law))), EVERYTHING[:3])
            for law in laws
        },
        "settled": (scene(beam, settle=True), EVERYTHING[:3]),
        "contact": (scene(ball, FLOOR, substeps=4), [*EVERYTHING, "floor.point", "floor.normal"]),
    }


def problem_of(scene: Scene, keys: list[str], matched: bool = True) -> tuple[Problem, Floats]:
    """Every other frame of a somewhat different scene is observed. Also gives the loss's scales."""
    (body,), space = scene.bodies, Space(scene, keys)
    solid, frames = (
        build_solid(body.mesh, body.nodes, body.discretization),
        range(3, scene.frame_end + 1, 2),
    )
    blank = {frame: Cloud.of(solid.visible.vertices, frame, 1) for frame in frames}
    offsets = [0.2 if each.field in MATERIAL else 0.02 for each in space.of_coordinate]
    truth, order = Trial(Problem(space, solid, blank), space.start + offsets), 1 if matched else 2
    clouds = {
        frame: Cloud.of(truth.vertices(k)[::order], frame, 1) for k, frame in enumerate(frames)
    }
    return Problem(space, solid, clouds), np.full(len(frames), 0.02)


def gradient_errors(problem: Problem, scales: Floats) -> dict[str, float]:
    """For each parameter, the adjoint's error as a share of the central differences."""
    space, target = problem.space, problem.target

    def cost(point: Floats) -> float:
        simulation, total = problem.simulation(point), 0.0
        recorder = Recorder(simulation.stepper)
        for frame in range(simulation.frame + 1, target.frames[-1] + 1):
            x = recorder.advance()[-1].newton.x
            if frame in target.frames:
                k = target.frames.index(frame)
                total += target.match(k, target.vertices(x)).cost(scales[k])
        return total / target.count(len(scales))

    width = 1e-4 if space.scene.colliders else 5e-6  # contact is solved in single precision
    ways = width * np.eye(len(space.start))
    expected = np.array([cost(space.start + way) - cost(space.start - way) for way in ways])
    expected, found = expected / (2 * width), problem.gradient(space.start, scales)[1]
    own = {p.key: np.array([p is each for each in space.of_coordinate]) for p in space.parameters}
    return {
        key: float(np.linalg.norm((found - expected)[rows]) / np.linalg.norm(expected[rows]))
        for key, rows in own.items()
    }
