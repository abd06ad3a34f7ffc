"""Cut seeded random bodies as they land on a floor, and check what is left.

    python scripts/random_cuts.py [FIRST [COUNT]]

Up to three blades pass through each body at any angle, at once or in turn. Some are bent, turn as
they go, stop half-way or back out. Sizes run from 1 cm to 10 m.
"""

import numpy as np
from examples.primitives import box, sphere, torus
from random_scenes import check_seeds

from pliant.core.cutting.topology import Topology
from pliant.core.geometry.tets import distortions, signed_volumes
from pliant.core.meshing.build import build_solid
from pliant.core.scene.model import Blade, Body, Collider, Material, Plane, Scene
from pliant.core.scene.motion import Key, Keys
from pliant.core.stepping.simulation import Simulation

FRAMES = 10
FASTEST = 8.0  # body sizes a second; a fall through all the frames reaches 2
SHAPES = (
    sphere(0.5, level=2),
    box(0.7),
    box((1.0, 0.4, 0.4), divisions=4),
    torus(0.33, 0.17, segments=(20, 10)),
)


def scene(seed: int) -> Scene:
    random = np.random.default_rng(seed)
    size = 10 ** random.uniform(-2, 1)
    mesh = SHAPES[seed % len(SHAPES)].placed(rotation=random.uniform(-180, 180, 3), scale=size)
    floor = Collider("floor", Plane((0, 0, mesh.points[:, 2].min() - 0.01 * size)))
    # Gravity and stiffness follow the size, so that every scene sags and falls alike.
    material = Material(10 ** random.uniform(4.7, 6) * size**2, 0.4, damping_stiffness=0.005)
    body = Body("body", mesh, material, nodes=int(random.integers(150, 400)))
    blades = tuple(_blade(f"blade {n}", size, random) for n in range(random.integers(1, 4)))
    return Scene((body,), (floor,), frame_end=FRAMES, gravity=(0, 0, -5 * size), blades=blades)


def _blade(name: str, size: float, random: np.random.Generator) -> Blade:
    along, way, across = size * np.linalg.qr(random.normal(size=(3, 3)))[0]
    start = random.uniform(-0.25, 0.25) * across - 0.8 * way
    bend = random.uniform(-0.3, 0.3) * across * (random.random() < 0.3)
    edge = start + np.array([bend - along, 0 * along, bend + along])
    first, span = random.uniform(1, 5), random.uniform(0.5, 4)
    depth = 1.7 if random.random() < 0.7 else random.uniform(0.6, 1.1)
    turn = random.uniform(-30, 30, 3) * (random.random() < 0.3)
    keys = [Key(first), Key(first + span, tuple(depth * way), tuple(turn))]
    if depth < 1.2 and random.random() < 0.5:
        keys.append(Key(first + 2 * span))
    return Blade(name, edge, motion=Keys(tuple(keys), tuple(start)))


def run(seed: int) -> str:
    """Raise `AssertionError` if the scene goes wrong, and otherwise describe it."""
    chosen, shape, fastest = scene(seed), None, 0.0
    solid = build_solid(chosen.bodies[0].mesh, chosen.bodies[0].nodes)
    size = np.ptp(solid.nodes, axis=0).max()
    with Simulation(chosen, [solid]) as simulation:
        while simulation.frame < FRAMES:
            simulation.advance()
            (shot,) = simulation.snapshot()
            assert np.abs(shot.vertices).max() < 3 * size, "a vertex has flown off"
            if shot.topology:
                shape = shot.topology
                assert signed_volumes(shape.rest_nodes, shape.cells).min() > 0, "a cell is inverted"
                assert np.isclose(shape.masses.sum(), simulation.masses[0].sum()), "mass is lost"
                assert len(shape.cells) == len(solid.cells), "cells were added"
            fastest = max(fastest, np.abs(shot.velocities).max() / size)
        summary = simulation.summary()
    effort = "{pieces} pieces, {steps} steps, {retries} retries".format(**summary)
    assert fastest < FASTEST, f"something was thrown at {fastest:.0f} sizes a second"
    effort += f", speed {fastest:.1f}"
    if shape:
        worst = distortions(shape.rest_nodes, shape.cells).max()
        assert worst < max(distortions(solid.nodes, solid.cells).max(), 4.0) * 1.001, "a sliver"
        now, rest = (_edges(x, shape) for x in (shot.vertices, shape.rest_vertices))
        assert not _open_edges(shape), "a piece is not closed"
        effort += f", longest spike {(now - rest).max() / size:.1%}"
    return " ".join([effort, *(warning[:40] for warning in summary["warnings"])])


def _edges(vertices: np.ndarray, shape: Topology) -> np.ndarray:
    corners = vertices[shape.triangles]
    return np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)


def _open_edges(shape: Topology) -> int:
    tails, heads = shape.triangles.ravel(), np.roll(shape.triangles, 1, axis=1).ravel()
    keys = np.minimum(tails, heads).astype(np.int64) << 32 | np.maximum(tails, heads)
    edge = np.unique(keys, return_inverse=True)[1]
    return np.count_nonzero(np.bincount(edge, np.sign(heads - tails)))


if __name__ == "__main__":
    check_seeds(lambda seed, _: run(seed), __doc__)
