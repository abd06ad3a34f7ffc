"""The contact sheet: the last frame of each job, with its settings."""

import io
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..io.folder import Bake
from ..io.picture import Studio
from ..system.atomic import replacing

WIDTH, HEIGHT, LINE = 240, 180, 13  # pixels
LETTERS = 42  # that fit on a line
MOST_TILES = 1000
INK, ALARM, BLANK = (40, 44, 52), (190, 30, 30), (225, 225, 225)

Tile = tuple[bytes | None, list[str], str]  # a PNG, its caption, and what to say if there is none


def thumbnail(bake: Bake) -> bytes:
    """The view takes in the first frame too, so that variations of one scene are framed alike."""
    from PIL import Image

    first, last = bake.frames[0], bake.frames[-1]
    colours = Studio(bake, [first, last], WIDTH, HEIGHT).picture(last)
    png = io.BytesIO()
    Image.fromarray(np.rint(colours * 255).astype(np.uint8)).save(png, "PNG")
    return png.getvalue()


def write_sheet(path: Path, tiles: Sequence[Tile], run: int) -> None:
    """Rows hold whole multiples of `run` tiles where they can, so a grid's columns line up."""
    from PIL import Image, ImageDraw

    tiles = tiles[:MOST_TILES]
    columns = math.ceil(math.sqrt(len(tiles)))
    if run <= max(2 * columns, 6):
        columns = run * max(round(columns / run), 1)
    pitch = HEIGHT + LINE * (1 + max(len(caption) for _, caption, _ in tiles))
    sheet = Image.new("RGB", (columns * WIDTH, math.ceil(len(tiles) / columns) * pitch), "white")
    draw = ImageDraw.Draw(sheet)
    for place, (png, caption, excuse) in enumerate(tiles):
        x, y = place % columns * WIDTH, place // columns * pitch
        if png:
            sheet.paste(Image.open(io.BytesIO(png), formats=["PNG"]), (x, y))
        else:
            draw.rectangle((x, y, x + WIDTH, y + HEIGHT - 1), BLANK)
            draw.text((x + 8, y + 8), excuse, ALARM)
        draw.line((x, y, x, y + HEIGHT), "white", 3)
        for row, line in enumerate(caption):
            draw.text((x + 4, y + HEIGHT + 2 + row * LINE), _fitted(line), INK)
    with replacing(path) as aside:
        sheet.save(aside, "PNG")


def _fitted(line: str) -> str:
    """The font has few letters, and the end of a line tells most."""
    line = "".join(letter if " " <= letter <= "~" else "?" for letter in line)
    return line if len(line) <= LETTERS else "..." + line[3 - LETTERS :]
