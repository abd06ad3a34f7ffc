"""Write the files by which later versions are held to this one, into tests/released/VERSION.

Run it once for each release, with that release as `pliant`: python scripts/write_fixtures.py
The scene files that it bakes are in fixture_inputs.
"""

import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

import bpy
import numpy as np
from PIL import Image
from public_names import public_names

import pliant
from pliant.core.bake.progress import Progress
from pliant.core.bake.run import run_bake
from pliant.core.errors import Cancelled
from pliant.core.scene.own_presets import save_preset
from pliant.core.scene.presets import Preset

INPUTS = Path(__file__).resolve().with_name("fixture_inputs")
RELEASED = INPUTS.parents[1] / "tests" / "released"
STOPPED_AFTER = 3  # frames


def write_inputs(folder: Path) -> None:
    shutil.copytree(INPUTS, folder)
    cube = pliant.read_mesh(folder / "cube.obj").points
    np.save(folder / "paint.npy", cube[:, 0])
    rises = np.array([-0.001, 0, 0.001])[:, None, None] * [0, 0, 1]
    np.save(folder / "rise.npy", 0.2 * cube + [2, 0, 1] + rises)
    depths = np.array([[500, 0, 1000], [0, 250, 0]], np.uint16)
    Image.fromarray(depths).save(folder / "depth_2.png")
    os.environ["PLIANT_PRESETS"] = str(folder / "presets")
    material = pliant.Material(4e4, 0.42, 1100, "corotational", 0.5, 0.004, 1e8)
    save_preset(Preset("My Gel", "Très mou.", "Made up.", 0.1, 0.75, material))
    os.environ["PLIANT_PRESETS"] = str(folder / "none")


def write_stopped(folder: Path) -> None:
    seen: list[Progress] = []
    try:
        run_bake(
            pliant.read_scene(folder / "fall.toml"),
            folder / "stopped",
            progress=seen.append,
            cancelled=lambda: bool(seen) and seen[-1].frames_done >= STOPPED_AFTER,
        )
    except Cancelled:
        return
    sys.exit("The bake ended before it could be cancelled.")


def write_batch(folder: Path) -> None:
    pliant.batch(
        folder / "fall.toml",
        folder / "batch",
        vary={"block.density": [250, 2000]},
        overrides=["scene.frame_end=2"],
        jobs=1,
        threads=1,
    )
    # The summary names its inputs in full. That is the one edit to a file that the release wrote.
    summary = folder / "batch" / "pliant-batch.json"
    here = json.dumps(f"{folder}{os.sep}")[1:-1]
    summary.write_bytes(summary.read_bytes().replace(here.encode(), b"/shots/"))


def write_blend(folder: Path) -> None:
    """Two cubes of 1 m fall freely, far above a floor, and each plays by one of the outputs."""
    bpy.ops.wm.read_factory_settings(use_empty=True)
    pliant.register()
    scene = bpy.context.scene
    scene.frame_end, scene.pliant.substeps, scene.pliant.newton_iterations = 4, 8, 5
    for name, output, x in (("Cache", "CACHE", 0), ("Keys", "SHAPE_KEYS", 3)):
        bpy.ops.mesh.primitive_cube_add(size=1, location=(x, 0, 0))
        bpy.context.object.name = name
        settings = bpy.context.object.pliant
        settings.role, settings.preset, settings.output = "BODY", "rubber", output
        settings.nodes, settings.young, settings.density = 30, 2e5, 750
        settings.friction, settings.velocity = 0.25, (0, 1.5, 0)
    bpy.ops.mesh.primitive_plane_add(size=20, location=(0, 0, -5))
    bpy.context.object.name, bpy.context.object.pliant.role = "Floor", "COLLIDER"
    for screen in bpy.data.screens:  # a file browser starts in the user's home
        for space in (space for area in screen.areas for space in area.spaces):
            if space.type == "FILE_BROWSER" and space.params:
                space.params.directory = b"//"
    folder.mkdir()
    bpy.context.preferences.filepaths.save_version = 0
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "shot.blend"), compress=True)
    bpy.ops.pliant.export_scene(filepath=str(folder / "shot.toml"))
    bpy.ops.pliant.bake()
    bpy.ops.wm.save_mainfile(compress=True)
    pliant.unregister()


def main() -> None:
    if (target := RELEASED / pliant.__version__).exists():
        sys.exit(f"{target} exists, and what a release wrote never changes.")
    print(f"Writing with {pliant.__file__}")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch).resolve() / "release"
        write_inputs(folder)
        for name in ("cut", "grid", "all"):
            pliant.bake(folder / f"{name}.toml", folder / name)
        write_stopped(folder)
        write_batch(folder)
        write_blend(folder / "blend")
        for checkpoint in list(folder.rglob("checkpoint.bin")):
            if not checkpoint.is_relative_to(folder / "stopped"):
                checkpoint.unlink()  # a finished bake needs none, and that of a cut takes 6 MB
        names = "".join(f"{line}\n" for line in sorted(public_names()))
        (folder / "names.txt").write_bytes(names.encode())
        shutil.copytree(folder, target)


if __name__ == "__main__":
    main()
