"""Render a .blend with no add-on: one frame to a JPEG beside it, or several to a GIF.

python render.py FILE.blend [FRAME]...
"""

import sys
import tempfile
from pathlib import Path

import bpy
import numpy as np
from PIL import Image

FLICKER = 5  # of 255: a pixel that changes by less keeps its colour, which keeps a GIF small


def rendered(frame: int) -> Image.Image:
    print(f"Rendering frame {frame}", flush=True)
    bpy.context.scene.frame_set(frame)
    with tempfile.TemporaryDirectory() as scratch:
        bpy.context.scene.render.filepath = path = f"{scratch}/frame.png"
        bpy.ops.render.render(write_still=True)
        with Image.open(path) as picture:
            return picture.convert("RGB")


def save_gif(pictures: list[Image.Image], path: Path, fps: float) -> None:
    film = np.array([np.asarray(picture) for picture in pictures])
    for k in range(1, len(film)):
        steady = (np.abs(film[k] - film[k - 1].astype(int)) < FLICKER).all(axis=2)
        film[k][steady] = film[k - 1][steady]
    palette = Image.fromarray(np.concatenate(film[::4, ::2, ::2])).quantize(255, kmeans=100)
    strip = Image.fromarray(np.concatenate(film)).quantize(
        palette=palette, dither=Image.Dither.NONE
    )
    width, height = pictures[0].size
    first, *rest = (strip.crop((0, k * height, width, (k + 1) * height)) for k in range(len(film)))
    first.save(path, save_all=True, append_images=rest, duration=1000 / fps, loop=0)


def main() -> None:
    blend, frames = Path(sys.argv[1]), list(map(int, sys.argv[2:]))
    bpy.ops.wm.open_mainfile(filepath=str(blend))
    assert not hasattr(bpy.types.Object, "pliant")
    bpy.context.scene.render.use_persistent_data = True
    pictures = list(map(rendered, frames))
    if len(pictures) == 1:
        pictures[0].save(blend.with_suffix(".jpg"), quality=90, subsampling=0)
    elif pictures:
        fps = bpy.context.scene.render.fps / (frames[1] - frames[0])
        save_gif(pictures, blend.with_suffix(".gif"), fps)


if __name__ == "__main__":
    main()
