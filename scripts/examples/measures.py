"""Measuring a bake from its frames alone, with nothing from the contact code."""

from collections.abc import Collection
from itertools import permutations
from typing import Any

import numpy as np

from pliant import Bake, Mesh, Plane
from pliant.core.arrays import Floats
from pliant.core.geometry.bvh import nearest_points

DEEPEST = 0.005  # of a body's size: the most that a visible vertex may sink into anything
RESTING = 0.01  # body sizes a second


def size_of(bake: Bake, name: str) -> float:
    return float(np.ptp(bake.vertices(name, bake.frames[0]), axis=0).max())


def centre(bake: Bake, name: str, number: int) -> Floats:
    frame = bake.frame(name, number)
    return frame.masses @ frame.nodes / frame.masses.sum()


def speed(bake: Bake, number: int) -> float:
    """The fastest body's root mean square speed, in its sizes a second."""
    frames = {name: bake.frame(name, number) for name in bake.bodies}
    return max(
        np.average((frame.velocities**2).sum(1), weights=frame.masses) ** 0.5 / size_of(bake, name)
        for name, frame in frames.items()
    )


def winding_numbers(mesh: Mesh, points: Floats) -> Floats:
    """1 inside a closed surface and 0 outside, from solid angles (Van Oosterom and Strackee)."""
    numbers = []
    for some in np.array_split(points, 1 + len(points) * len(mesh.triangles) // 200_000):
        arms = mesh.points - some[:, None]
        a, b, c = (arms / (np.linalg.norm(arms, axis=2)[..., None] + 1e-300))[
            :, mesh.triangles.T
        ].swapaxes(0, 1)
        halves = np.arctan2((a * np.cross(b, c)).sum(2), 1 + (a * b + b * c + c * a).sum(2))
        numbers.append(halves.sum(1) / (2 * np.pi))
    return np.concatenate(numbers)


def depth_in(shape: Mesh | Plane, points: Floats, least: float = 0.0) -> float:
    """How far the deepest point is inside a closed mesh or behind a plane, if beyond `least`."""
    if isinstance(shape, Plane):
        normal = np.divide(shape.normal, np.linalg.norm(shape.normal))
        return max(float(((shape.point - points) @ normal).max()), 0.0)
    low, high = shape.points.min(0) + least, shape.points.max(0) - least
    points = points[((points > low) & (points < high)).all(1)]
    if not len(points):
        return 0.0
    nearest = nearest_points(shape.points, shape.triangles, points)
    a, b, c = shape.points[shape.triangles[nearest.triangles].T]
    normals = np.cross(b - a, c - a)
    heights = ((points - a) * normals).sum(1) / (np.linalg.norm(normals, axis=1) + 1e-300)
    doubtful = (nearest.distances > least) & (heights < 0.5 * nearest.distances)
    inside = winding_numbers(shape, points[doubtful]) > 0.75
    return float(nearest.distances[doubtful][inside].max(initial=0.0))


def deepest(bake: Bake, hollow: Collection[str] = ()) -> tuple[float, str]:
    """The deepest that a visible vertex sinks into anything else, in body sizes, and where."""
    sizes = {name: size_of(bake, name) for name in bake.bodies}
    worst = (0.0, "nothing sinks")
    for number in bake.frames:
        frames = {name: bake.frame(name, number) for name in bake.bodies}
        bodies = {name: Mesh(frame.vertices, frame.triangles) for name, frame in frames.items()}
        shapes = {**bake.colliders(number), **bodies}
        for name, other in permutations(shapes, 2):
            if name in bodies and other not in hollow:
                size = sizes[name]
                depth = depth_in(shapes[other], bodies[name].points, worst[0] * size) / size
                worst = max(worst, (depth, f"{name} in {other}, frame {number}"))
    return worst


def corrections(report: dict[str, Any]) -> dict[str, int]:
    """Those that have acted, but for easing overlaps and keeping visible vertices in place."""
    acted, allowed = report["stabilised"], ("overlap", "visible")
    return {k: count for k, count in acted.items() if count and not any(w in k for w in allowed)}
