"""Points in a shell's material, and what joins them.

Each sample names up to three threads that it lies on: a span of a grid line, a triangle, an edge
or a vertex. A thread is convex and all material, so two samples on one thread are joined without
leaving any convex region that holds both. That tells near parts apart however narrow the gap.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..geometry.graphs import expand
from ..geometry.rows import pair_keys
from ..geometry.winding import Spans, cross_lines, material_spans
from .lattice import Lattice
from .shell import Shell

TOUCHING = 2e-6  # of the model's size: parts this close are one
INSET = 1e-4  # of the spacing: keeps a sample out of the cell that its face merely touches


class Samples(NamedTuple):
    points: Floats  # (s, 3)
    threads: Ints  # (s, 3), repeated where there are fewer
    volumes: Floats  # (s,) of the material that each stands for


class Outline(NamedTuple):
    """Evenly spread points of the material's boundary: the first of the samples."""

    points: Floats  # (o, 3)
    normals: Floats  # (o, 3) outward
    areas: Floats  # (o,)


class Survey(NamedTuple):
    samples: Samples
    outline: Outline
    inner: slice  # which samples are grid points; those after them lie on the artist's triangles
    drawn_normals: Floats  # of the triangles that those last samples lie on
    sides: Ints  # (t, 3, 2) the first and last sample along each side of those triangles


def join(*lists: Samples) -> Samples:
    return Samples(*(np.concatenate(arrays) for arrays in zip(*lists, strict=True)))


def survey(shell: Shell, lattice: Lattice, parts: int) -> Survey:
    """Sample the shell `parts` times along each side of a brick."""
    borders = lattice.finer(parts)
    ticks = [0.5 * (b[1:] + b[:-1]) for b in borders]
    step = lattice.spacing / parts
    corners = shell.vertices[shell.triangles]
    sides = np.linalg.norm(np.roll(corners, -1, axis=1) - corners, axis=2)
    small = sides.max(axis=1) < 1.5 * step
    own_thread = len(shell.vertices) + np.arange(len(small))
    thread_of_triangle = np.where(small, shell.triangles[:, 0], own_thread)
    # Cones that close neighbouring holes leave cracks between them, which are not the artist's.
    slack = np.where(np.arange(len(small)) < shell.drawn, TOUCHING, 2 * step)

    spans, span_threads, ends, outlines = [], [], [], []
    threads = len(shell.vertices) + len(small)
    for axis in range(3):
        found = material_spans(cross_lines(shell.vertices, shell.triangles, ticks, axis), slack)
        spans.append(found)
        span_threads.append(threads + np.arange(len(found.line)))
        threads += len(found.line)
        outline, volumes = _span_ends(shell, found, borders, ticks, axis)
        on = np.repeat(span_threads[axis], 2)
        links = np.column_stack([on, on, thread_of_triangle[found.triangles.ravel()]])
        points = outline.points - INSET * lattice.spacing * outline.normals
        ends.append(Samples(points, links, volumes))
        outlines.append(outline)
    outline = Outline(*(np.concatenate(arrays) for arrays in zip(*outlines, strict=True)))
    inner = _grid_points(spans, span_threads, borders, ticks)
    drawn, normals, rows = _on_triangles(shell, small, sides / step, threads, lattice.spacing)
    inner_range = slice(len(outline.areas), len(outline.areas) + len(inner.volumes))
    samples = join(*ends, inner, drawn)
    return Survey(samples, outline, inner_range, normals, inner_range.stop + rows)


def _span_ends(
    shell: Shell, spans: Spans, borders: list[Floats], ticks: list[Floats], axis: int
) -> tuple[Outline, Floats]:
    """Both ends of each span, and their share of the volume that its grid points miss."""
    across = [(axis + 1) % 3, (axis + 2) % 3]
    points, section = np.empty((len(spans.line), 2, 3)), np.ones(len(spans.line))
    points[:, :, axis] = spans.depths
    for other, index in zip(across, np.divmod(spans.line, len(ticks[across[1]])), strict=True):
        points[:, :, other] = ticks[other][index, None]
        section *= np.diff(borders[other])[index]
    normals = shell.normals[spans.triangles]
    normals *= np.where(normals[:, :, axis] * (-1, 1) < 0.0, -1.0, 1.0)[:, :, None]
    areas = section[:, None] * np.abs(normals[:, :, axis])
    counted = borders[axis][np.searchsorted(ticks[axis], spans.depths)]
    missed = np.diff(spans.depths - counted, axis=1)[:, 0] * section / 3
    outline = Outline(points.reshape(-1, 3), normals.reshape(-1, 3), areas.ravel())
    return outline, np.repeat(missed / 2, 2)


def _grid_points(
    spans: list[Spans], span_threads: list[Ints], borders: list[Floats], ticks: list[Floats]
) -> Samples:
    """The grid's points in the material. Each joins the three spans that meet there."""
    first, stop = np.searchsorted(ticks[0], spans[0].depths).T
    span, offset = expand(stop - first)
    index = [first[span] + offset, *np.divmod(spans[0].line[span], len(ticks[2]))]
    threads = np.repeat(span_threads[0][span, None], 3, axis=1)
    for axis in 1, 2:
        if not len(spans[axis].line):
            continue
        length = len(ticks[axis]) + 1
        reach = spans[axis].line[:, None] * length + np.searchsorted(
            ticks[axis], spans[axis].depths
        )
        line = index[(axis + 1) % 3] * len(ticks[(axis + 2) % 3]) + index[(axis + 2) % 3]
        passed = np.searchsorted(reach.ravel(), line * length + index[axis], side="right")
        held = passed % 2 == 1
        threads[held, axis] = span_threads[axis][passed[held] // 2]
    points = np.column_stack([t[i] for t, i in zip(ticks, index, strict=True)])
    volumes = np.prod([np.diff(b)[i] for b, i in zip(borders, index, strict=True)], axis=0)
    return Samples(points, threads, volumes)


def _on_triangles(
    shell: Shell, small: Bools, steps: Floats, first_thread: int, spacing: float
) -> tuple[Samples, Floats, Ints]:
    """One sample for each small triangle and a row along each side of the others.

    These find the wires and spikes that pass between the grid's lines.
    """
    triangles = shell.triangles[: shell.drawn]
    middles = shell.vertices[triangles].mean(axis=1)
    little, large = np.flatnonzero(small[: shell.drawn]), np.flatnonzero(~small[: shell.drawn])
    pieces = np.ceil(steps[large].ravel()).astype(np.int64)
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
    points -= INSET * spacing * normals
    threads = np.vstack(
        [triangles[little], np.column_stack([face, first_thread + edge[side], vertex])]
    )
    rows = np.empty((shell.drawn, 3, 2), np.int64)
    rows[little] = np.arange(len(little))[:, None, None]
    last = len(little) + np.cumsum(pieces + 1) - 1
    rows[large] = np.column_stack([last - pieces, last]).reshape(-1, 3, 2)
    return Samples(points, threads, np.zeros(len(points))), normals, rows
