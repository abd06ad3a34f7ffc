"""Pictures of a bake that need no Blender: a sheet of frames as PNG, or its motion as GIF."""

import math
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from ..arrays import arange
from ..errors import InputError
from ..system.atomic import replacing
from .folder import Bake
from .picture import Studio

SHEET_FRAMES, SHEET_COLUMNS = 6, 3
MOST_GIF_FRAMES = 150
FASTEST_GIF = 33  # frames a second; viewers slow down anything much faster


def write_preview(bake: Bake, path: Path, frame: int | None = None, width: int = 480) -> None:
    """`width` is that of one frame, in pixels. Without `frame`, the whole bake is shown."""
    suffix = path.suffix.lower()
    if suffix not in (".png", ".gif"):
        raise InputError(f"{path}: a preview's name must end in .png or .gif.")
    frames = list(bake.frames) if frame is None else [frame]
    bake.colliders(frames[0] if frames else bake.frames.start)  # refuse a frame that is not there
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as aside:
        if suffix == ".png":
            _sheet(bake, frames, width).save(aside, "PNG")
        else:
            _save_animation(bake, frames, width, aside)


def _sheet(bake: Bake, frames: list[int], width: int) -> Image.Image:
    """The frames are closer together at the start, where most happens."""
    places = np.linspace(0, 1, SHEET_FRAMES) ** 1.6 * (len(frames) - 1)
    if len(frames) > SHEET_FRAMES:
        frames = [frames[place] for place in np.unique(np.ceil(places).astype(np.int64))]
    pictures = _pictures(bake, frames, width, oversampling=2)
    columns, height = min(SHEET_COLUMNS, len(frames)), pictures[0].height
    sheet = Image.new("RGB", (columns * width, math.ceil(len(frames) / columns) * height), "white")
    for place, picture in enumerate(pictures):
        sheet.paste(picture, (place % columns * width, place // columns * height))
    return sheet


def _save_animation(bake: Bake, frames: list[int], width: int, path: str) -> None:
    stride = math.ceil(max(len(frames) / MOST_GIF_FRAMES, bake.fps / FASTEST_GIF))
    stride = min(stride, max(len(frames) // 2, 1))
    pictures = _pictures(bake, frames[::stride], width, oversampling=1)
    # GIF counts in hundredths of a second, so the rounding is spread to keep real time.
    ticks = np.rint(arange(len(pictures) + 1) * stride / bake.fps * 100)
    durations = (10 * np.diff(ticks).clip(2, 60_000)).tolist()
    # One palette for all frames keeps the colours from flickering.
    samples = np.concatenate([np.asarray(p) for p in pictures[:: math.ceil(len(pictures) / 6)]])
    palette = Image.fromarray(samples).quantize(255)
    first, *rest = (p.quantize(palette=palette, dither=Image.Dither.NONE) for p in pictures)
    duration = durations if rest else durations[0]
    first.save(path, "GIF", save_all=True, append_images=rest, duration=duration, loop=0)


def _pictures(bake: Bake, frames: list[int], width: int, oversampling: int) -> list[Image.Image]:
    studio = Studio(bake, frames, width * oversampling, width * 3 // 4 * oversampling)
    pictures = []
    for number in frames:
        colours = np.rint(studio.picture(number) * 255).astype(np.uint8)
        pictures.append(Image.fromarray(colours).reduce(oversampling))
        ImageDraw.Draw(pictures[-1]).text((8, 6), f"frame {number}", fill=(40, 44, 52))
    return pictures
