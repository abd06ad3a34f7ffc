import os
import runpy
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))

INSTALL = """
import sys, bpy, addon_utils
bpy.ops.extensions.package_install_files(
    filepath=sys.argv[1], repo="user_default", enable_on_install=True
)
settings = bpy.data.objects["Cube"].pliant
settings.role, settings.preset = "BODY", "rubber"
assert addon_utils._extensions_warnings_get() == {}
assert "pliant" not in sys.modules and "numba" not in sys.modules
print("kernels:", sys.modules["bl_ext.user_default.pliant.core.backend.kernel_cache.store"].root())
addon_utils.disable("bl_ext.user_default.pliant")
"""


def script(name):
    return runpy.run_path(str(ROOT / "scripts" / name))


def test_every_source_folder_is_in_the_package():
    folders = {path.parent for part in ("addon", "core") for path in (ROOT / part).rglob("*.py")}
    names = {".".join(["pliant", *folder.relative_to(ROOT).parts]) for folder in folders}
    assert set(PROJECT["tool"]["setuptools"]["packages"]) == {"pliant", *names}


def test_the_extension_and_the_package_have_one_version():
    manifest = tomllib.loads((ROOT / "blender_manifest.toml").read_text(encoding="utf-8"))
    assert manifest["version"] == PROJECT["project"]["version"]


def test_the_zip_validates_and_installs_and_keeps_kernels_in_its_user_folder(tmp_path):
    python = f"{sys.version_info.major}.{sys.version_info.minor}"
    builder = script("build_extension.py")
    archive = builder["build"](builder["this_platform"](), python, [], tmp_path)
    with zipfile.ZipFile(archive) as opened:
        assert not [name for name in opened.namelist() if "__pycache__" in name or "tests" in name]
    environment = {**os.environ, "BLENDER_USER_RESOURCES": str(tmp_path), "PLIANT_KERNEL_CACHE": ""}
    command = [sys.executable, "-c", INSTALL, archive]
    printed = subprocess.check_output(command, env=environment, text=True, timeout=120)
    assert f"kernels: {tmp_path / 'extensions' / '.user'}" in printed


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux needs system libraries")
def test_without_the_rights_set_up_prints_the_one_command_to_run(monkeypatch):
    dev = script("dev.py")
    dev["LIBRARIES"].clear()
    dev["LIBRARIES"]["libabsent.so.0"] = ("libabsent0", "absent", "absent")
    monkeypatch.setattr("os.geteuid", lambda: 1000)
    monkeypatch.setattr("shutil.which", lambda name: name == "apt-get")
    with pytest.raises(SystemExit, match=r"\nsudo .*apt-get install .*libabsent0'$"):
        dev["ensure_libraries"]()
