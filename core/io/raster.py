"""A depth-buffer rasteriser in NumPy: triangles become rows, and rows become pixels."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, arange

_BATCH = 2_000_000  # pixels at a time, which bounds the memory


@dataclass(frozen=True, eq=False)
class View:
    """An orthographic view. Pixel centres are at whole numbers, and depth is in pixels too."""

    axes: Floats  # rows: right, down, away
    centre: Floats  # m
    scale: float  # pixels per metre
    width: int
    height: int

    def project(self, points: Floats) -> Floats:
        return (points - self.centre) @ self.axes.T * self.scale + self._middle()

    def unproject(self, pixels: Floats) -> Floats:
        return (pixels - self._middle()) / self.scale @ self.axes + self.centre

    def _middle(self) -> Floats:
        return np.array([self.width - 1, self.height - 1, 0]) / 2


def view_of(points: Floats, away: Floats, up: Floats, width: int, height: int) -> View:
    """The view along `away` that holds all the points, with a margin."""
    away = away / np.linalg.norm(away)
    right = np.cross(away, up)
    right /= np.linalg.norm(right)
    axes = np.array([right, np.cross(away, right), away])
    seen = points @ axes.T
    extent = np.maximum(np.ptp(seen, axis=0), 1e-12)
    scale = 0.92 * min(width / extent[0], height / extent[1])
    return View(axes, (seen.min(axis=0) + seen.max(axis=0)) / 2 @ axes, scale, width, height)


def rasterise(view: View, corners: Floats) -> tuple[Floats, Ints]:
    """For each pixel, the depth and the index of the nearest of (t, 3, 3) triangles, or inf, -1."""
    depth = np.full(view.width * view.height, np.inf)
    owner = np.full(len(depth), -1, np.int64)
    corners = view.project(corners.reshape(-1, 3)).reshape(-1, 3, 3)
    triangle, y, left, lengths = _rows(view, corners)
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    slopes = -normals[:, :2] / np.where(np.abs(normals[:, 2:]) > 1e-12, normals[:, 2:], np.inf)
    levels = corners[:, 0, 2] - (slopes * corners[:, 0, :2]).sum(axis=1)
    row_levels, row_slopes = levels[triangle] + slopes[triangle, 1] * y, slopes[triangle, 0]
    cuts = np.searchsorted(
        np.cumsum(lengths, dtype=np.int64), arange(_BATCH, lengths.sum(), _BATCH)
    )
    for rows in np.split(arange(len(y)), cuts):
        which, x = _expand(left[rows], lengths[rows])
        row = rows[which]
        pixel, z = y[row] * view.width + x, row_levels[row] + row_slopes[row] * x
        np.minimum.at(depth, pixel, z)
        nearest = z == depth[pixel]
        owner[pixel[nearest]] = triangle[row[nearest]]
    return depth, owner


def _rows(view: View, corners: Floats) -> tuple[Ints, Ints, Ints, Ints]:
    """Each run of pixels that a triangle covers: the triangle, y, the first x, and the length."""
    by_height = np.take_along_axis(corners, corners[:, :, 1].argsort(axis=1)[:, :, None], axis=1)
    first, last = (_pixel(by_height[:, k, 1], view.height) for k in (0, 2))
    triangle, y = _expand(first, last - first)
    top, middle, bottom = by_height[triangle].transpose(1, 0, 2)
    upper = (y < middle[:, 1])[:, None]
    long = _crossing(top, bottom, y)
    short = _crossing(np.where(upper, top, middle), np.where(upper, middle, bottom), y)
    left = _pixel(np.minimum(long, short), view.width)
    return triangle, y, left, _pixel(np.maximum(long, short), view.width) - left


def _crossing(start: Floats, end: Floats, y: Ints) -> Floats:
    return start[:, 0] + (y - start[:, 1]) / (end - start)[:, 1] * (end - start)[:, 0]


def _pixel(positions: Floats, size: int) -> Ints:
    return np.ceil(np.clip(positions, 0, size)).astype(np.int64)


def _expand(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """For each whole number in each range: which range it is in, and the number."""
    which = np.repeat(arange(len(starts)), counts)
    return which, arange(len(which)) + (starts + counts - np.cumsum(counts, dtype=np.int64))[which]
