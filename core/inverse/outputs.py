"""What a fit leaves on disk: a preset, a plot of the search, and the fit over the observations."""

import json
import math
from dataclasses import asdict
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from ..arrays import Floats
from ..geometry.normals import face_normals
from ..io.picture import BACKGROUND, BODIES, _compass
from ..io.raster import View, rasterise, view_of
from ..scene.presets import body_size
from ..system.atomic import replacing, write_whole
from .problem import Problem
from .result import Fit, pictures_beside, written
from .search import Search

PRESET_VERSION = 1
PANEL, MARGINS = (720, 170), (80, 28, 20, 24)  # pixels; left, top, right and bottom
TILE, TILES, COLUMNS = (480, 360), 6, 3
INK, FAINT, STRAY = (40, 44, 52), (205, 210, 218), (0.9, 0.15, 0.15)
LINES = ((51, 120, 215), (225, 80, 70), (55, 165, 95))


def write_outputs(out: Path, fit: Fit, search: Search, problem: Problem) -> None:
    out.parent.mkdir(parents=True, exist_ok=True)
    write_whole(out, _preset(fit, out.stem, len(problem.target.frames)).encode(errors="replace"))
    pictures = _plot(search, problem), _overlay(search, problem)
    for path, picture in zip(pictures_beside(out), pictures, strict=True):
        with replacing(path) as aside:
            picture.save(aside, "PNG")


def _preset(fit: Fit, name: str, frames: int) -> str:
    (body,) = fit.scene.bodies
    found = ", ".join(f"{key} = {written(value)}" for key, value in fit.values.items())
    source = f"Fitted to {frames} observed frames, to within {fit.misfit:.2g} m: {found}."
    head = {
        "version": PRESET_VERSION,
        "label": name,
        "description": f"The material of {body.name}, fitted to its motion.",
        "source": " ".join([source, *fit.warnings]),
        "size": body_size(body.mesh.used_points()),
        "friction": body.friction,
    }
    material = {key: value for key, value in asdict(body.material).items() if value is not None}
    first, second = (
        "".join(
            f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in table.items()
        )
        for table in (head, material)
    )
    return f"{first}\n[material]\n{second}"


def _plot(search: Search, problem: Problem) -> Image.Image:
    """The misfit and each parameter, move by move. A line marks each widening of the window."""
    found = [problem.space.values(visit.point) for visit in search.visits]
    series = {"misfit, m": np.array([visit.misfit for visit in search.visits])}
    series |= {key: np.array([values[key] for values in found]) for key in found[0]}
    windows = [visit.window for visit in search.visits]
    sheet = Image.new("RGB", (PANEL[0], PANEL[1] * len(series)), "white")
    for row, (name, values) in enumerate(series.items()):
        sheet.paste(_panel(name, values.reshape(len(windows), -1), windows), (0, PANEL[1] * row))
    return sheet


def _panel(name: str, values: Floats, windows: list[int]) -> Image.Image:
    panel = Image.new("RGB", PANEL, "white")
    draw, (left, top) = ImageDraw.Draw(panel), MARGINS[:2]
    right, bottom = PANEL[0] - MARGINS[2], PANEL[1] - MARGINS[3]
    logarithmic = values.min() > 0 and values.max() > 3 * values.min()
    heights = np.log(values) if logarithmic else values
    ys = bottom - (bottom - top) * (heights - heights.min()) / (np.ptp(heights) or 1.0)
    xs = np.linspace(left, right, len(windows))
    draw.rectangle((left, top, right, bottom), outline=FAINT)
    for k in np.flatnonzero(np.diff(windows, prepend=0)):
        draw.line((xs[k], top, xs[k], bottom), fill=FAINT)
        draw.text((xs[k] - 3, bottom + 6), str(windows[k]), fill=INK)
    draw.text((6, bottom + 6), "frames", fill=INK)
    for column, colour in zip(ys.T, LINES, strict=False):
        draw.line(np.column_stack([xs, column]).ravel().tolist(), fill=colour, width=2)
    last = ", ".join(f"{value:.4g}" for value in values[-1])
    title = f"{name}: {last}{' (log scale)' * bool(logarithmic)}"
    draw.text((left, 8), title.encode("ascii", "replace").decode(), fill=INK)
    draw.text((6, top - 4), f"{values.max():.4g}", fill=INK)
    draw.text((6, bottom - 10), f"{values.min():.4g}", fill=INK)
    return panel


def _overlay(search: Search, problem: Problem) -> Image.Image:
    """The fitted body under the observed points, which are red where they are far from it."""
    target, best = problem.target, search.best
    shown = np.unique(
        np.rint(np.linspace(0, 1, TILES) ** 1.6 * (len(target.frames) - 1)).astype(np.int64)
    )
    right, back, up = _compass(np.array(problem.space.scene.gravity, float))
    cores = [np.quantile(target.clouds[k].points, [0.05, 0.95], axis=0) for k in shown]
    outline = np.concatenate([*(best.vertices(k) for k in shown), *cores])
    view = view_of(outline, back - 0.45 * right - 0.36 * up, up, 2 * TILE[0], 2 * TILE[1])
    far = max(3 * search.visits[-1].misfit, 1e-3 * target.size)
    columns = min(COLUMNS, len(shown))
    sheet = Image.new(
        "RGB", (columns * TILE[0], math.ceil(len(shown) / columns) * TILE[1]), "white"
    )
    for place, k in enumerate(shown):
        colours = _shaded(view, best.vertices(k), target.triangles)
        _dot(colours, view, target.clouds[k].points, best.match(k).squares > far**2)
        tile = Image.fromarray(np.rint(255 * colours).astype(np.uint8)).reduce(2)
        ImageDraw.Draw(tile).text((8, 6), f"frame {target.frames[k]}", fill=INK)
        sheet.paste(tile, (place % columns * TILE[0], place // columns * TILE[1]))
    return sheet


def _shaded(view: View, vertices: Floats, triangles: np.ndarray) -> Floats:
    owners = rasterise(view, vertices[triangles])[1]
    light = 0.45 + 0.55 * np.abs(
        face_normals(vertices, triangles) @ (np.array([0.3, 0.6, 0.74]) @ view.axes)
    )
    tints = np.vstack([np.outer(light, 0.4 + 0.6 * BODIES[1]), BACKGROUND])
    return tints[owners].reshape(view.height, view.width, 3)


def _dot(colours: Floats, view: View, points: Floats, strays: np.ndarray) -> None:
    places = np.rint(view.project(points)[:, :2]).clip(-9, 2 * view.width).astype(np.int64)
    inside = ((places >= 2) & (places < [view.width - 2, view.height - 2])).all(axis=1)
    x, y = (
        places[inside, axis, None] + offsets.ravel()
        for axis, offsets in enumerate(np.mgrid[-2:2, -2:2])
    )
    colours[y, x] = np.where(strays[inside, None], STRAY, np.array(INK) / 255)[:, None]
