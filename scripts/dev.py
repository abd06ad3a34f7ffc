"""Set up .venv with Pliant and Blender's Python module, then do one job in it.

    python3 scripts/dev.py demo [ARGS]    bake and render the demo into output/
    python3 scripts/dev.py test [ARGS]    run the tests; ARGS go to pytest
    python3 scripts/dev.py test --windows [--numpy2] [ARGS]
                                          the same in Windows Python, under Wine
    python3 scripts/dev.py gpu            check this machine's GPU against its CPU, and time both
    python3 scripts/dev.py check          run ruff, mypy and import-linter
    python3 scripts/dev.py build [ARGS]   build the extension zips into dist/

This file uses the standard library only, and starts on Pythons too old for Pliant itself.
"""

from __future__ import annotations

import ctypes
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
BIN = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = BIN / ("python.exe" if os.name == "nt" else "python")

# Each Blender is built for one Python. These are the long-term releases.
BPY = {"3.11": "bpy>=4.5,<4.6", "3.13": "bpy>=5.2,<5.3"}

INSTALLERS = {
    "apt-get": "apt-get update && apt-get install -y --no-install-recommends",
    "dnf": "dnf install -y",
    "pacman": "pacman -S --needed --noconfirm",
}
# What the bpy wheel links to on Linux, and its package for each installer above.
LIBRARIES = {
    "libX11.so.6": ("libx11-6", "libX11", "libx11"),
    "libXrender.so.1": ("libxrender1", "libXrender", "libxrender"),
    "libXfixes.so.3": ("libxfixes3", "libXfixes", "libxfixes"),
    "libXi.so.6": ("libxi6", "libXi", "libxi"),
    "libXext.so.6": ("libxext6", "libXext", "libxext"),
    "libxkbcommon.so.0": ("libxkbcommon0", "libxkbcommon", "libxkbcommon"),
    "libSM.so.6": ("libsm6", "libSM", "libsm"),
    "libICE.so.6": ("libice6", "libICE", "libice"),
    "libGL.so.1": ("libgl1", "libglvnd-glx", "libglvnd"),
}
# The Debian packages behind `test --windows`, and a file by which to tell that each is installed.
WINE = {
    "wine64": "/usr/lib/wine/wine64",
    "libwine": "/usr/lib/x86_64-linux-gnu/wine/x86_64-windows/kernel32.dll",
    "libz-mingw-w64": "/usr/x86_64-w64-mingw32/lib/zlib1.dll",
    "gcc": "/usr/bin/gcc",
}


def run(*command: str | Path, cwd: Path | None = None) -> None:
    """Run a command, and end with its status if it fails."""
    if status := subprocess.call([str(part) for part in command], cwd=cwd):
        sys.exit(status)


def ask(python: list[str], code: str) -> str:
    """What a Python prints for `code`, or nothing if it cannot run it."""
    try:
        result = subprocess.run([*python, "-c", code], capture_output=True, text=True)
    except OSError:
        return ""
    return "" if result.returncode else result.stdout.strip()


def version_of(python: list[str]) -> str:
    return ask(python, "import sys; print('%d.%d' % sys.version_info[:2])")


def find_python() -> list[str]:
    """This Python if there is a Blender for it, or else another that is installed."""
    pyenv = Path(os.environ.get("PYENV_ROOT") or os.path.expanduser("~/.pyenv"))
    candidates = [[sys.executable]]
    for version in BPY:
        candidates += [[f"python{version}"], ["py", f"-{version}"]]
        candidates += [[str(path)] for path in pyenv.glob(f"versions/{version}.*/bin/python")]
    for candidate in candidates:
        if version_of(candidate) in BPY:
            return candidate
    sys.exit(f"Blender's module needs Python {' or '.join(BPY)}. Install one and run this again.")


def install_system(installer: str, packages: list[str]) -> None:
    """Install packages if that needs no password, and otherwise say how."""
    command = ["sh", "-c", " ".join([INSTALLERS[installer], *packages])]
    if os.geteuid() != 0:
        command = ["sudo", *command]
        asks = ["sudo", "-n", "true"]
        if not shutil.which("sudo") or subprocess.run(asks, capture_output=True).returncode:
            sys.exit(f"System packages are missing. Run this, then retry:\n{shlex.join(command)}")
    print(f"Installing {', '.join(packages)}", flush=True)
    run(*command)


def loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def ensure_libraries() -> None:
    missing = [name for name in LIBRARIES if sys.platform == "linux" and not loads(name)]
    if not missing:
        return
    for column, installer in enumerate(INSTALLERS):
        if shutil.which(installer):
            install_system(installer, [LIBRARIES[name][column] for name in missing])
            return
    sys.exit(f"Blender needs these libraries. Install them, then retry: {' '.join(missing)}")


def ensure_venv() -> str:
    """Make .venv unless a usable one is there, and give its Python version."""
    if (version := version_of([str(PYTHON)])) and version not in BPY:
        sys.exit(
            f"{VENV} has Python {version}, for which there is no Blender. Delete it and retry."
        )
    if version and ask([str(PYTHON)], "import pip; print('yes')"):
        return version
    python = find_python()
    version = version_of(python)
    if not ask(python, "import ensurepip; print('yes')") and shutil.which("apt-get"):
        install_system("apt-get", [f"python{version}-venv"])  # Debian splits it off
    print(f"Making {VENV} with Python {version}", flush=True)
    run(*python, "-m", "venv", VENV)
    return version


def set_up(extras: str) -> None:
    ensure_libraries()
    bpy = BPY[ensure_venv()]
    stamp = VENV / f"pliant-installed-{extras}"
    wanted = hashlib.sha256(
        (ROOT / "pyproject.toml").read_bytes() + os.fsencode(ROOT) + bpy.encode()
    ).hexdigest()
    if not stamp.is_file() or stamp.read_text() != wanted:
        print("Installing Pliant and Blender's module, 1.5 to 2.5 GB", flush=True)
        pip = (PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check")
        run(*pip, "--editable", f".[{extras}]", bpy, cwd=ROOT)
        stamp.write_text(wanted)


def check() -> None:
    run(BIN / "ruff", "check", cwd=ROOT)
    run(BIN / "ruff", "format", "--check", cwd=ROOT)
    # The checkout is the package, and these tools need its folder to have the package's name.
    with tempfile.TemporaryDirectory() as name:
        folder, settings = Path(name), ROOT / "pyproject.toml"
        for part in ("addon", "core"):
            shutil.copytree(ROOT / part, folder / "pliant" / part)
        shutil.copy(ROOT / "__init__.py", folder / "pliant")
        run(BIN / "mypy", "--config-file", settings, "-p", "pliant", cwd=folder)
        run(BIN / "lint-imports", settings, "--no-cache", cwd=folder)


def test(arguments: list[str]) -> None:
    if "--windows" not in arguments:
        run(BIN / "pytest", *arguments, cwd=ROOT)
        return
    if not (shutil.which("apt-get") and platform.machine() == "x86_64"):
        sys.exit("--windows sets up Wine on Debian or Ubuntu, on x86-64. On Windows, leave it out.")
    if missing := [package for package, sign in WINE.items() if not os.path.exists(sign)]:
        install_system("apt-get", missing)
    arguments.remove("--windows")
    run(PYTHON, ROOT / "scripts" / "wine.py", *arguments)


def main(arguments: list[str]) -> None:
    job, rest = arguments[0] if arguments else "", arguments[1:]
    jobs = {
        "demo": lambda: run(PYTHON, ROOT / "scripts" / "demo.py", *rest),
        "test": lambda: test(rest),
        "gpu": lambda: run(PYTHON, ROOT / "scripts" / "check_gpu.py", *rest),
        "check": check,
        "build": lambda: run(PYTHON, ROOT / "scripts" / "build_extension.py", *rest),
    }
    if job not in jobs:
        print(str(__doc__).rsplit("\n\n", 1)[0])
        sys.exit(0 if job in ("-h", "--help") else 2)
    set_up("dev,gpu" if job in ("test", "gpu", "check") else "dev")
    jobs[job]()


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except KeyboardInterrupt:
        sys.exit(130)
