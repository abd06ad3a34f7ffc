"""Made-up scans of a bake, as a depth camera would take them."""

from pathlib import Path

import numpy as np

from pliant import Bake
from pliant.core.arrays import Floats, Ints
from pliant.core.geometry.normals import area_vectors

TOWARDS_CAMERA = (0.3, -0.8, 0.5)


def scan(
    vertices: Floats,
    triangles: Ints,
    size: float,
    random: np.random.Generator,
    count: int = 800,
    noise: float = 0.005,
    outliers: float = 0.02,
) -> Floats:
    """Points on the side that faces the camera. `noise` is a share of the body's `size`."""
    seen = np.maximum(area_vectors(vertices, triangles) @ TOWARDS_CAMERA, 0.0)
    corners = vertices[triangles[random.choice(len(seen), count, p=seen / seen.sum())]]
    points = np.einsum("pk,pkx->px", random.dirichlet(np.ones(3), count), corners)
    points += random.normal(0.0, noise * size, points.shape)
    strays = random.random(count) < outliers
    points[strays] = vertices.mean(axis=0) + size * random.uniform(-1, 1, (strays.sum(), 3))
    return points


def write_cloud(folder: Path, frame: int, points: Floats) -> None:
    columns = "".join(f"property float {axis}\n" for axis in "xyz")
    head = f"ply\nformat binary_little_endian 1.0\nelement vertex {len(points)}\n{columns}"
    folder.mkdir(parents=True, exist_ok=True)
    data = f"{head}end_header\n".encode() + points.astype("<f4").tobytes()
    (folder / f"frame_{frame:04}.ply").write_bytes(data)


def write_scans(bake: Bake, folder: Path, every: int = 1, seed: int = 0, **flaws: float) -> Path:
    """Of the bake's one body, in `every` so many frames after the first."""
    random, (name,) = np.random.default_rng(seed), bake.bodies
    for number in bake.frames[every::every]:
        frame = bake.frame(name, number)
        size = float(np.ptp(frame.rest_vertices, axis=0).max())
        write_cloud(folder, number, scan(frame.vertices, frame.triangles, size, random, **flaws))
    return folder


def write_vertices(bake: Bake, folder: Path) -> Path:
    for number in bake.frames:
        write_cloud(folder, number, bake.frame(bake.bodies[0], number).vertices)
    return folder
