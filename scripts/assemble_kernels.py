"""Compile every kernel to PTX and have ptxas assemble it. This needs the gpu extra, but no GPU.

A kernel is compiled for the arguments that the scenes in tests/gpus.py launch it with. One that
none of them launches is an error, so a new kernel cannot be left out.
"""

import ast
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from importlib.metadata import files
from pathlib import Path
from types import SimpleNamespace
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))

import gpus  # noqa: E402

from pliant.core.backend.probe import load_libraries  # noqa: E402

load_libraries()

import numba  # noqa: E402
from numba import cuda  # noqa: E402

from pliant.core.backend.cuda import entry_of, teach_thread_blocks  # noqa: E402
from pliant.core.backend.kernel import Kernel  # noqa: E402

OLDEST = (7, 5)


class Recorder(gpus.StandIn):
    def __init__(self) -> None:
        super().__init__()
        self.launched: dict[tuple[Kernel, Any], None] = {}

    def run(self, kernel: Kernel, count: int, arguments: tuple[Any, ...]) -> None:
        self.launched[kernel, numba.typeof(arguments)] = None
        super().run(kernel, count, arguments)


def declared_kernels() -> Iterator[tuple[str, str]]:
    """The file and the body's name of every `@kernel` and `Kernel(...)` in the source."""
    for path in sorted((ROOT / "core").rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.FunctionDef):
                if any(ast.unparse(d).startswith("kernel(") for d in node.decorator_list):
                    yield str(path), node.name
            elif path.name != "kernel.py" and _makes_a_kernel(node):
                yield str(path), ast.unparse(node.args[0])


def _makes_a_kernel(node: ast.AST) -> bool:
    return isinstance(node, ast.Call) and ast.unparse(node.func) == "Kernel"


def assemble(kernel: Kernel, arguments: Any, capability: tuple[int, int], folder: Path) -> None:
    ptxas = next(f.locate() for f in files("nvidia-cuda-nvcc-cu12") or () if f.stem == "ptxas")
    ptx, _ = cuda.compile_ptx(entry_of(kernel), (numba.int64, arguments), cc=capability)
    if kernel.cooperative and "bar.sync" not in ptx and "barrier.sync" not in ptx:
        sys.exit(f"{kernel.name} has a thread block that never meets.")
    source, architecture = folder / "kernel.ptx", "sm_{}{}".format(*capability)
    source.write_text(ptx, encoding="utf-8")
    subprocess.run([ptxas, f"-arch={architecture}", source, "-o", folder / "cubin"], check=True)


def main() -> None:
    recorder = Recorder()
    for scene in gpus.every_kind():
        gpus.frames_on(recorder, scene)
    codes = [kernel.body.__code__ for kernel, _ in recorder.launched]
    reached = {(str(Path(code.co_filename).resolve()), code.co_name) for code in codes}
    if left_out := sorted(set(declared_kernels()) - reached):
        sys.exit(f"No scene in tests/gpus.py launches these on the GPU: {left_out}")

    # Functions that kernels call are compiled for the current card, and there is none.
    cuda.dispatcher.get_current_device = lambda: SimpleNamespace(compute_capability=OLDEST)
    teach_thread_blocks()
    capabilities = OLDEST, max(cuda.cudadrv.nvrtc.get_supported_ccs())
    with tempfile.TemporaryDirectory() as folder:
        for kernel, arguments in recorder.launched:
            for capability in capabilities:
                assemble(kernel, arguments, capability, Path(folder))
            print(kernel.name, flush=True)
    names = " and ".join("sm_{}{}".format(*capability) for capability in capabilities)
    print(f"ptxas accepted {len(recorder.launched)} kernels for {names}.")


if __name__ == "__main__":
    main()
