"""Points in a shell's material, and what joins them.

Each sample names up to three threads that it lies on: a span of a grid line, a triangle, an edge
or a vertex. A thread is convex and all material, so two samples on one thread are joined without
leaving any convex region that holds both. That tells near parts apart however narrow the gap.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints, arange
from ..geometry.graphs import expand
from ..geometry.rows import pair_keys
from ..geometry.winding import Spans, cross_lines, material_spans
from .lattice import Lattice
from .shell import Shell

TOUCHING = 2e-6  # of the model's size: parts this close are one
SMALL = 1.5  # steps; a triangle with shorter sides shares the threads of its vertices
INSET = 1e-4  # steps; keeps a sample out of the cell that its face merely touches


class Quadrature(NamedTuple):
    points: Floats  # (s, 3)
    threads: Ints  # (s, 3), repeated where there are fewer
    volumes: Floats  # (s,) of the material that each stands for


class Outline(NamedTuple):
    """Evenly spread points of the material's boundary: the two ends of each span, in turn.

    They are also the first of the samples.
    """

    points: Floats  # (o, 3)
    normals: Floats  # (o, 3) outward
    areas: Floats  # (o,)


class Survey(NamedTuple):
    samples: Quadrature
    outline: Outline
    inner: slice  # which samples are inside; those after them lie on the artist's triangles
    drawn_normals: Floats  # of the triangles that those last samples lie on
    sides: Ints  # (t, 3, 2) the first and last sample along each side of those triangles


def join(*lists: Quadrature) -> Quadrature:
    return Quadrature(*(np.concatenate(arrays) for arrays in zip(*lists, strict=True)))


class _Grid(NamedTuple):
    borders: list[Floats]  # for each axis, those of the slices
    ticks: list[Floats]  # and the slices' middles, through which the lines run


class _Scan(NamedTuple):
    """What the lines along one axis find."""

    spans: Spans
    first_thread: int  # the spans' threads follow it in order
    outline: Outline
    ends: Quadrature  # at the outline's points
    buried: Quadrature  # where the lines meet the triangles of overlapping parts


def survey(shell: Shell, lattice: Lattice, parts: int) -> Survey:
    """Sample the shell `parts` times along each side of a brick."""
    borders, step = lattice.finer(parts), lattice.spacing / parts
    grid = _Grid(borders, [0.5 * (b[1:] + b[:-1]) for b in borders])
    small = shell.side_lengths.max(axis=1) < SMALL * step
    own_threads = len(shell.vertices) + arange(len(small))
    triangle_threads = np.where(small, shell.triangles[:, 0], own_threads)
    scans, threads = [], len(shell.vertices) + len(small)
    for axis in range(3):
        scans.append(_scan(shell, grid, axis, step, triangle_threads, threads))
        threads += len(scans[axis].spans.line)
    outlines = zip(*(scan.outline for scan in scans), strict=True)
    outline = Outline(*(np.concatenate(arrays) for arrays in outlines))
    inner = join(_grid_points(scans, grid), *(scan.buried for scan in scans))
    drawn, normals, rows = _on_triangles(shell, small, step, threads)
    inner_range = slice(len(outline.areas), len(outline.areas) + len(inner.volumes))
    samples = join(*(scan.ends for scan in scans), inner, drawn)
    return Survey(samples, outline, inner_range, normals, inner_range.stop + rows)


def _scan(
    shell: Shell, grid: _Grid, axis: int, step: float, triangle_threads: Ints, first_thread: int
) -> _Scan:
    crossings = cross_lines(shell.vertices, shell.triangles, grid.ticks, axis)
    # The cones that close neighbouring holes leave cracks that are not the artist's.
    drawn = arange(len(shell.triangles)) < shell.drawn
    spans = material_spans(crossings, np.where(drawn, TOUCHING, 2 * step))
    span, offset = expand(spans.ends[:, 1] - spans.ends[:, 0] + 1)
    crossing, own = spans.ends[span, 0] + offset, first_thread + span
    threads = np.column_stack([own, own, triangle_threads[crossings.triangle[crossing]]])
    outer = (offset == 0) | (crossing == spans.ends[span, 1])

    points, sections = np.empty((len(span), 3)), np.ones(len(span))
    points[:, axis] = crossings.depth[crossing]
    across = (axis + 1) % 3, (axis + 2) % 3
    places = np.divmod(spans.line[span], len(grid.ticks[across[1]]))
    for other, index in zip(across, places, strict=True):
        points[:, other] = grid.ticks[other][index]
        sections *= np.diff(grid.borders[other])[index]

    normals = shell.normals[spans.triangles]
    normals[normals[:, :, axis] * (-1, 1) < 0.0] *= -1.0
    normals = normals.reshape(-1, 3)
    outline = Outline(points[outer], normals, sections[outer] * np.abs(normals[:, axis]))
    # The ends stand for what the span's grid points miss, which each of three axes measures.
    counted = grid.borders[axis][np.searchsorted(grid.ticks[axis], spans.depths)]
    missed = np.repeat(np.diff(spans.depths - counted, axis=1) / 2, 2) * sections[outer] / 3
    ends = Quadrature(outline.points - INSET * step * normals, threads[outer], missed)
    buried = Quadrature(points[~outer], threads[~outer], np.zeros(len(span) - len(missed)))
    return _Scan(spans, first_thread, outline, ends, buried)


def _grid_points(scans: list[_Scan], grid: _Grid) -> Quadrature:
    """The grid's points in the material. Each joins the three spans that meet there."""
    borders, ticks = grid
    first, stop = np.searchsorted(ticks[0], scans[0].spans.depths).T
    span, offset = expand(stop - first)
    index = [first[span] + offset, *np.divmod(scans[0].spans.line[span], len(ticks[2]))]
    threads = np.repeat(scans[0].first_thread + span[:, None], 3, axis=1)
    for axis in 1, 2:
        spans, length = scans[axis].spans, len(ticks[axis]) + 1
        reach = spans.line[:, None] * length + np.searchsorted(ticks[axis], spans.depths)
        line = index[(axis + 1) % 3] * len(ticks[(axis + 2) % 3]) + index[(axis + 2) % 3]
        passed = np.searchsorted(reach.ravel(), line * length + index[axis], side="right")
        held = passed % 2 == 1
        threads[held, axis] = scans[axis].first_thread + passed[held] // 2
    points = np.column_stack([t[i] for t, i in zip(ticks, index, strict=True)])
    volumes = np.prod([np.diff(b)[i] for b, i in zip(borders, index, strict=True)], axis=0)
    return Quadrature(points, threads, volumes)


def _on_triangles(
    shell: Shell, small: Bools, step: float, first_thread: int
) -> tuple[Quadrature, Floats, Ints]:
    """One sample for each small triangle and a row along each side of the others.

    These find the wires and spikes that pass between the grid's lines.
    """
    triangles = shell.triangles[: shell.drawn]
    middles = shell.vertices[triangles].mean(axis=1)
    little, large = np.flatnonzero(small[: shell.drawn]), np.flatnonzero(~small[: shell.drawn])
    pieces = (shell.side_lengths[large].ravel() / step).astype(np.int64) + 1
    side, offset = expand(pieces + 1)
    tail, head = triangles[large].ravel(), np.roll(triangles[large], -1, axis=1).ravel()
    edge = np.unique(pair_keys(tail, head), return_inverse=True)[1]
    tail, head, owner, share = tail[side], head[side], large[side // 3], offset / pieces[side]
    along = shell.vertices[tail] + share[:, None] * (shell.vertices[head] - shell.vertices[tail])
    along += INSET * (middles[owner] - along)
    face = len(shell.vertices) + owner
    vertex = np.select([offset == 0, offset == pieces[side]], [tail, head], face)

    points = np.vstack([middles[little], along])
    normals = shell.normals[np.concatenate([little, owner])]
    points -= INSET * step * normals
    threads = np.vstack(
        [triangles[little], np.column_stack([face, first_thread + edge[side], vertex])]
    )
    rows = np.empty((shell.drawn, 3, 2), np.int64)
    rows[little] = arange(len(little))[:, None, None]
    last = len(little) + np.cumsum(pieces + 1, dtype=np.int64) - 1
    rows[large] = np.column_stack([last - pieces, last]).reshape(-1, 3, 2)
    return Quadrature(points, threads, np.zeros(len(points))), normals, rows
