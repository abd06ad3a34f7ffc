"""The script that a compiling process runs: `launch.py PACKAGE ORDER [GROUP]...`.

Compiled code refers to Pliant's modules by name, so the package is loaded under the name that it
has in the parent. In Blender that is bl_ext.<repository>.pliant, whose parents only Blender makes.
"""

import sys
from importlib import import_module, util
from pathlib import Path
from types import ModuleType


def load(package: str) -> None:
    parent = package
    while parent := parent.rpartition(".")[0]:
        sys.modules[parent] = ModuleType(parent)
    spec = util.spec_from_file_location(package, Path(__file__).parents[2] / "__init__.py")
    assert spec and spec.loader
    sys.modules[package] = util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules[package])


if __name__ == "__main__":
    load(sys.argv[1])
    import_module(f"{sys.argv[1]}.core.compiling.worker").main(*sys.argv[2:])
