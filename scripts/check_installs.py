"""Install Pliant in each way that users do, away from the checkout, and bake with it.

    .venv/bin/python scripts/check_installs.py zip [--python python3.13]
    .venv/bin/python scripts/check_installs.py wheel git
    .venv/bin/python scripts/check_installs.py windows    (after dev.py test --windows, for Wine)

Each check downloads packages and compiles the solver afresh, so it takes a few minutes.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import wine
from build_extension import ROOT, build, download_wheels, this_platform
from dev import BPY, version_of

QUIET = "--quiet", "--disable-pip-version-check"

# The demo's Suzanne with each output, and a block that a wire cuts in two.
BAKE_IN_BLENDER = """
import math, sys, bpy, addon_utils
bpy.ops.extensions.package_install_files(
    filepath=sys.argv[1], repo="user_default", enable_on_install=True
)
bpy.context.scene.frame_end = 72
bpy.ops.mesh.primitive_plane_add(size=200)
bpy.context.object.pliant.role = "COLLIDER"
for x, output in ((0, "CACHE"), (6, "SHAPE_KEYS")):
    bpy.ops.mesh.primitive_monkey_add(location=(x, 0, 2.6), rotation=(math.radians(-28), 0.12, 0))
    body = bpy.context.object
    body.modifiers.new("Subdivision", "SUBSURF").levels = 2 * (output == "CACHE")
    body.name, body.pliant.role, body.pliant.output = output, "BODY", output
bpy.ops.mesh.primitive_cube_add(location=(-6, 0, 1))
bpy.context.object.name, bpy.context.object.pliant.role = "CUT", "BODY"
bpy.context.object.pliant.nodes = 400
wire = bpy.data.objects.new("Wire", bpy.data.meshes.new("Wire"))
wire.data.from_pydata([(0, -2, 0), (0, 2, 0)], [(0, 1)], [])
bpy.context.collection.objects.link(wire)
wire.pliant.role = "BLADE"
for frame, z in ((2, 2.5), (12, -0.5)):
    wire.location = -5.9, 0, z
    wire.keyframe_insert("location", frame=frame)
bpy.ops.pliant.bake()
assert addon_utils._extensions_warnings_get() == {}
assert not bpy.context.scene.pliant.warnings, bpy.context.scene.pliant.warnings

modules = {name.partition(".pliant.")[2]: module for name, module in sys.modules.items()}
functions = modules["core.backend.kernel_cache.dispatch"].registry.values()
shared, own = (sum(len(f.stats[kind]) for f in functions) for kind in (1, 2))
print(f"The bake took {shared} kernels from other processes, and compiled {own} itself.")
assert shared and modules["addon.compiling"].current
bpy.ops.wm.save_as_mainfile(filepath=sys.argv[2])
addon_utils.disable("bl_ext.user_default.pliant")
"""

PLAY_WITHOUT_PLIANT = """
import sys, bpy
bpy.ops.wm.open_mainfile(filepath=sys.argv[1], use_scripts=False)
assert not hasattr(bpy.types.Object, "pliant")

def shown(name, frame):
    bpy.context.scene.frame_set(frame)
    return bpy.context.evaluated_depsgraph_get().objects[name]

for name in ("CACHE", "SHAPE_KEYS"):
    bodies = (shown(name, frame) for frame in range(1, 25))
    heights = [min((body.matrix_world @ v.co).z for v in body.data.vertices) for body in bodies]
    print(f"Blender {bpy.app.version_string}, {name}: {heights[0]:.3f} m to {min(heights):.4f} m")
    assert heights[0] > 1 and abs(min(heights)) < 0.02
# Each closed piece with no handle adds 2 to Euler's characteristic.
meshes = (shown("CUT", frame).data for frame in (1, 72))
pieces = [(len(m.vertices) - len(m.edges) + len(m.polygons)) / 2 for m in meshes]
print(f"CUT: {pieces[0]:g} piece, and then {pieces[1]:g}")
assert pieces == [1, 2]
"""

TETRAHEDRON = "v 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 1\nf 1 3 2\nf 1 2 4\nf 2 3 4\nf 1 4 3\n"
READ_BAKE = """
import sys, pliant
assert pliant.__file__.startswith(sys.prefix)
bake = pliant.open_bake("cache")
first, last = (bake.vertices(bake.bodies[0], bake.frames[i])[:, 2].mean() for i in (0, -1))
assert last < first
"""


def run(folder: Path, *command: str | Path, **variables: Path) -> None:
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    environment.pop("PLIANT_KERNEL_CACHE", None)
    environment |= {name: str(value) for name, value in variables.items()}
    subprocess.run(command, cwd=folder, env=environment, check=True, timeout=1200)


def new_venv(folder: Path, python: str) -> Path:
    """Make an empty environment, and give its folder of programs."""
    subprocess.run([python, "-m", "venv", folder / "venv"], check=True)
    return folder / "venv" / ("Scripts" if os.name == "nt" else "bin")


def check_zip(folder: Path, python: str) -> None:
    version, blender = version_of([python]), new_venv(folder, python) / "python"
    run(folder, blender, "-m", "pip", *QUIET, "install", BPY[version])
    bake_and_play(folder, this_platform(), version, partial(run, folder, blender))


def check_windows_zip(folder: Path) -> None:
    def blender(*arguments: str | Path, **variables: Path) -> None:
        python, own_cache = wine.blender_python(), {"PLIANT_KERNEL_CACHE": ""}
        if wine.run(python, *arguments, cwd=folder, **variables, **own_cache):
            sys.exit("The Windows zip does not work.")

    bake_and_play(folder, "windows-x64", wine.VERSION, blender)


def bake_and_play(folder: Path, platform: str, version: str, blender: Callable[..., None]) -> None:
    archive = build(platform, version, download_wheels(platform, version), folder)
    blend, installed, bare = folder / "shot.blend", folder / "installed", folder / "bare"
    installed.mkdir()
    bare.mkdir()
    blender("-c", BAKE_IN_BLENDER, archive, blend, BLENDER_USER_RESOURCES=installed)
    blender("-c", PLAY_WITHOUT_PLIANT, blend, BLENDER_USER_RESOURCES=bare)


def check_package(folder: Path, python: str, way: str) -> None:
    programs = new_venv(folder, python)
    pip = programs / "pip", *QUIET
    source = f"git+{ROOT.as_uri()}"
    if way == "wheel":
        run(folder, *pip, "wheel", "--no-deps", source)
        source = str(next(folder.glob("pliant-*.whl")))
    run(folder, *pip, "install", source)
    (folder / "model.obj").write_text(TETRAHEDRON)
    bake = programs / "pliant", "bake", "model.obj", "-o", "cache"
    run(folder, *bake, PLIANT_KERNEL_CACHE=folder / "kernels")
    run(folder, programs / "pliant", "preview", "cache", "-o", "preview.png")
    run(folder, programs / "python", "-c", READ_BAKE)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("ways", nargs="+", choices=["zip", "wheel", "git", "windows"])
    parser.add_argument("--python", default=sys.executable, help="the Python to install under")
    options = parser.parse_args()
    for way in options.ways:
        with tempfile.TemporaryDirectory() as name:
            if way == "zip":
                check_zip(Path(name), options.python)
            elif way == "windows":
                check_windows_zip(Path(name))
            else:
                check_package(Path(name), options.python, way)
        print(f"{way}: installs and bakes", flush=True)


if __name__ == "__main__":
    main()
