"""Install Pliant in each way that users do, away from the checkout, and bake with it.

    .venv/bin/python scripts/check_installs.py zip [--python python3.13]
    .venv/bin/python scripts/check_installs.py wheel git

Each check downloads packages and compiles the solver afresh, so it takes a few minutes.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from build_extension import ROOT, build, download_wheels, this_platform
from dev import BPY, version_of

QUIET = "--quiet", "--disable-pip-version-check"

BAKE_IN_BLENDER = """
import sys, bpy, addon_utils
bpy.ops.extensions.package_install_files(
    filepath=sys.argv[1], repo="user_default", enable_on_install=True
)
bpy.context.scene.frame_end = 24
bpy.ops.mesh.primitive_plane_add(size=20)
bpy.context.object.pliant.role = "COLLIDER"
for x, output in ((-2, "CACHE"), (2, "SHAPE_KEYS")):
    bpy.ops.mesh.primitive_monkey_add(location=(x, 0, 2))
    body = bpy.context.object
    body.name, body.pliant.role, body.pliant.output = output, "BODY", output
bpy.ops.pliant.bake()
assert addon_utils._extensions_warnings_get() == {}
bpy.ops.wm.save_as_mainfile(filepath=sys.argv[2])
addon_utils.disable("bl_ext.user_default.pliant")
"""

PLAY_WITHOUT_PLIANT = """
import sys, bpy
bpy.ops.wm.open_mainfile(filepath=sys.argv[1], use_scripts=False)
assert not hasattr(bpy.types.Object, "pliant")
for name in ("CACHE", "SHAPE_KEYS"):
    heights = []
    for frame in range(1, 25):
        bpy.context.scene.frame_set(frame)
        body = bpy.context.evaluated_depsgraph_get().objects[name]
        heights.append(min((body.matrix_world @ vertex.co).z for vertex in body.data.vertices))
    print(f"Blender {bpy.app.version_string}, {name}: {heights[0]:.3f} m to {min(heights):.4f} m")
    assert heights[0] > 1 and abs(min(heights)) < 0.02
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
    archive = build(this_platform(), version, download_wheels(this_platform(), version), folder)
    blend, installed, bare = folder / "shot.blend", folder / "installed", folder / "bare"
    installed.mkdir()
    bare.mkdir()
    run(folder, blender, "-c", BAKE_IN_BLENDER, archive, blend, BLENDER_USER_RESOURCES=installed)
    run(folder, blender, "-c", PLAY_WITHOUT_PLIANT, blend, BLENDER_USER_RESOURCES=bare)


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
    parser.add_argument("ways", nargs="+", choices=["zip", "wheel", "git"])
    parser.add_argument("--python", default=sys.executable, help="the Python to install under")
    options = parser.parse_args()
    for way in options.ways:
        with tempfile.TemporaryDirectory() as name:
            if way == "zip":
                check_zip(Path(name), options.python)
            else:
                check_package(Path(name), options.python, way)
        print(f"{way}: installs and bakes", flush=True)


if __name__ == "__main__":
    main()
