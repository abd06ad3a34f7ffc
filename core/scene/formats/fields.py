"""Signed distance fields, and the surface where they change sign.

The surface has a vertex in each cube of samples that it crosses, placed by the tangent planes at
the crossings, and a quad around each crossed edge (dual contouring: Ju et al. 2002).
"""

import io
from itertools import product

import numpy as np

from ...arrays import Floats, Ints
from ...errors import InputError
from ..model import Mesh
from .npy import read_array

STEADYING = 0.05  # how firmly a vertex keeps to the mean of its crossings, against their planes
MOST_BYTES = 2**31
_AROUND = ((0, 0), (1, 0), (1, 1), (0, 1))


def read_npz(data: bytes) -> Mesh:
    """`values[i, j, k]` is at `origin + spacing * (i, j, k)`."""
    if not data.startswith(b"PK"):
        raise ValueError("it is not an archive of NumPy arrays")
    with np.load(io.BytesIO(data), allow_pickle=False) as archive:
        if sum(member.file_size for member in archive.zip.infolist()) > MOST_BYTES:
            raise InputError(f"it unpacks to over {MOST_BYTES >> 20} MB. Use a coarser field.")
        values, origin, spacing = (_numbers(archive, k) for k in ("values", "origin", "spacing"))
    if values.ndim != 3:
        raise InputError(f"its values have the shape {values.shape}. Give a 3D array.")
    if origin.size != 3 or not np.isfinite(origin).all():
        raise InputError("its origin is not a point. Give three finite numbers.")
    if spacing.size not in (1, 3) or not ((spacing > 0) & (spacing < np.inf)).all():
        raise InputError("its spacing is not a length. Give one number above 0, or three.")
    return surface_of(values, origin.ravel(), np.eye(3) * spacing.ravel())


def _numbers(archive: np.lib.npyio.NpzFile, key: str) -> Floats:
    if key not in archive:
        raise InputError(f"has no array {key!r}. An SDF needs values, origin and spacing.")
    member = archive.zip.getinfo(key if key in archive.zip.namelist() else f"{key}.npy")
    try:
        with archive.zip.open(member) as file:
            array = read_array(file, member.file_size)
        if array.dtype.kind in "fiu":
            return array.astype(np.float64)
    except ValueError as error:
        if "pickle" not in str(error):
            raise
    raise InputError(f"its array {key!r} does not hold real numbers. Save it as floats.")


def surface_of(values: Floats, origin: Floats, steps: Floats) -> Mesh:
    """The boundary of what is negative. The rows of `steps` lead from one sample to the next."""
    _check(values)
    finite = np.abs(values[np.isfinite(values)]).max(initial=0.0) or 1.0
    values = np.clip(values / finite, -1.0, 1.0)
    # A shape that reaches the field's border is closed there.
    padded = np.pad(values, 1, constant_values=1e6)
    found = zip(*(_crossings(padded, axis) for axis in range(3)), strict=True)
    cubes, crossings, normals = map(np.concatenate, found)
    used, quads = np.unique(cubes, return_inverse=True)
    lowest = np.column_stack(np.unravel_index(used, padded.shape))
    places = np.clip(_fitted(quads.reshape(-1, 4), crossings, normals), lowest, lowest + 1.0)
    triangles = quads.reshape(-1, 4)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    notes: tuple[str, ...] = ()
    if np.count_nonzero(values < 0) > np.count_nonzero(values[1:-1, 1:-1, 1:-1] < 0):
        notes = ("The SDF is negative at its border, so the shape was closed there.",)
    triangles = triangles[:, ::-1] if np.linalg.det(steps) < 0 else triangles
    return Mesh(origin + (places - 1.0) @ steps, triangles, notes=notes)


def _check(values: Floats) -> None:
    if count := np.count_nonzero(np.isnan(values)):
        raise InputError(
            f"the SDF holds NaN in {count:,} of its samples. Give those a distance: positive "
            "outside the shape and negative inside."
        )
    if not (values < 0).any():
        raise InputError(
            "the SDF is empty: no value is negative, so nothing is inside. "
            "Make it negative inside the shape."
        )
    if not (values > 0).any():
        raise InputError(
            "the SDF is all inside: no value is positive, so it has no surface. "
            "Make it positive outside the shape, with room around it."
        )


def _crossings(values: Floats, axis: int) -> tuple[Ints, Floats, Floats]:
    """For each crossed edge along `axis`: the four cubes around it, the point, and the normal."""
    steps = np.eye(3, dtype=np.int64)
    tails = np.argwhere(np.diff(values < 0, axis=axis))
    heads = tails + steps[axis]
    first, second = values[tuple(tails.T)], values[tuple(heads.T)]
    share = (first / (first - second))[:, None]
    slopes = (1 - share) * _slopes(values, tails) + share * _slopes(values, heads)
    slopes[np.maximum(first, second) > 1.0] = steps[axis]
    normals = slopes / (np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300)
    around = tails[:, None] - np.array(_AROUND) @ np.roll(steps, -axis - 1, axis=0)[:2]
    cubes = np.ravel_multi_index(tuple(around.T), values.shape).T
    return np.where(first[:, None] < 0, cubes, cubes[:, ::-1]), tails + share * steps[axis], normals


def _slopes(values: Floats, samples: Ints) -> Floats:
    """Central differences that keep out of the padding."""
    last = np.array(values.shape) - 2
    before, after = (
        values[tuple(np.clip(samples[:, None] + way * np.eye(3, dtype=np.int64), 1, last).T)]
        for way in (-1, 1)
    )
    return (after - before).T


def _fitted(quads: Ints, crossings: Floats, normals: Floats) -> Floats:
    """For each vertex, the point nearest to the planes of its quads' crossings."""
    vertex, counts = quads.ravel(), np.bincount(quads.ravel())
    crossings, normals = np.repeat(crossings, 4, axis=0), np.repeat(normals, 4, axis=0)

    def mean(*columns: Floats) -> Floats:
        return np.column_stack([np.bincount(vertex, column) / counts for column in columns])

    centres = mean(*crossings.T)
    heights = np.einsum("ix,ix->i", crossings - centres[vertex], normals)
    planes = mean(*(a * b for a, b in product(normals.T, repeat=2))).reshape(-1, 3, 3)
    pulls = mean(*(normals.T * heights))[:, :, None]
    return centres + np.linalg.solve(planes + STEADYING * np.eye(3), pulls)[:, :, 0]
