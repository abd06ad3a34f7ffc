"""Build Pliant's extension: one zip for each platform and Python version, with its wheels.

The GPU edition adds CuPy, numba-cuda and the CUDA compiler, for Linux and Windows.
"""

import argparse
import importlib.util
import json
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SHIPPED = ("__init__.py", "LICENSE", "addon", "core", "presets")
BUNDLED = ("numba", "scipy", "threadpoolctl")  # the rest serve only the command line

# Blender's name for each platform, and the wheel tags that run wherever Blender does.
PLATFORMS = {
    "linux-x64": [
        "manylinux_2_28_x86_64",
        "manylinux_2_27_x86_64",
        "manylinux_2_24_x86_64",
        "manylinux2014_x86_64",
    ],
    "windows-x64": ["win_amd64"],
    "macos-arm64": ["macosx_12_0_arm64"],
}
GPU_PLATFORMS = ("linux-x64", "windows-x64")
# The oldest NumPy that a Blender with each Python has. The wheels must accept it, because an
# extension shares Blender's NumPy. Only Linux distributions build Blender on Python 3.12.
NUMPY = {"3.11": "1.24.3", "3.12": "1.26.4", "3.13": "2.2.4"}
OFFICIAL_PYTHONS = ["3.11", "3.13"]
FIRST_BLENDER_WITHOUT = {"3.11": "5.1.0"}


def this_platform() -> str:
    return {"win32": "windows-x64", "darwin": "macos-arm64"}.get(sys.platform, "linux-x64")


def blender_tool(*arguments: str | Path) -> None:
    """Run Blender's own extension builder and validator, which the bpy wheel carries."""
    spec = importlib.util.find_spec("bpy")
    if spec is None or spec.origin is None:
        sys.exit("This needs the bpy module. Run it as: python3 scripts/dev.py build")
    folder = next(path for path in Path(spec.origin).parents if path.parent.name == "site-packages")
    tool = next(folder.glob("*/scripts/addons_core/bl_pkg/cli/blender_ext.py"))
    subprocess.run([sys.executable, tool, *arguments], check=True)


def download_wheels(platform: str, python: str, gpu: bool = False) -> list[Path]:
    """Unmodified wheels for the target, at the versions that pyproject.toml allows."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    wanted = [line for line in project["dependencies"] if line.startswith(BUNDLED)]
    if gpu:
        wanted += [line.partition(";")[0] for line in project["optional-dependencies"]["gpu"]]
    folder = ROOT / "wheels" / f"{platform}-py{python}{'-gpu' * gpu}"
    shutil.rmtree(folder, ignore_errors=True)
    command = [sys.executable, "-m", "pip", "download", "--quiet", "--disable-pip-version-check"]
    command += ["--only-binary=:all:", f"--python-version={python}", f"--dest={folder}"]
    command += [f"--platform={tag}" for tag in PLATFORMS[platform]]
    subprocess.run([*command, *wanted, f"numpy=={NUMPY[python]}"], check=True)
    return sorted(path for path in folder.glob("*.whl") if not path.name.startswith("numpy-"))


def build(platform: str, python: str, wheels: list[Path], out: Path) -> Path:
    manifest = (ROOT / "blender_manifest.toml").read_text(encoding="utf-8")
    added: dict[str, object] = {"platforms": [platform]}
    if wheels:
        added["wheels"] = [f"./wheels/{wheel.name}" for wheel in wheels]
    if python in FIRST_BLENDER_WITHOUT:
        added["blender_version_max"] = FIRST_BLENDER_WITHOUT[python]
    lines = "".join(f"{key} = {json.dumps(value)}\n" for key, value in added.items())
    edition = "-gpu" * any(wheel.name.startswith("cupy") for wheel in wheels)
    archive = (
        out / f"pliant-{tomllib.loads(manifest)['version']}-{platform}-py{python}{edition}.zip"
    )
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as name:
        stage = Path(name)
        for part in SHIPPED:
            copy = shutil.copytree if (ROOT / part).is_dir() else shutil.copy
            copy(ROOT / part, stage / part)
        for wheel in wheels:
            (stage / "wheels").mkdir(exist_ok=True)
            shutil.copy(wheel, stage / "wheels")
        (stage / "blender_manifest.toml").write_text(lines + manifest, encoding="utf-8")
        blender_tool("build", "--source-dir", stage, "--output-filepath", archive)
    blender_tool("validate", archive)
    return archive


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--platform", nargs="+", choices=PLATFORMS, default=list(PLATFORMS))
    parser.add_argument("--python", nargs="+", choices=NUMPY, default=OFFICIAL_PYTHONS)
    parser.add_argument("--gpu", action="store_true", help="build the GPU edition")
    parser.add_argument("--out", type=Path, default=ROOT / "dist")
    options = parser.parse_args()
    for platform in options.platform:
        if options.gpu and platform not in GPU_PLATFORMS:
            continue
        for python in options.python:
            build(platform, python, download_wheels(platform, python, options.gpu), options.out)


if __name__ == "__main__":
    main()
