"""The list of all host kernels, with the types that each is called with.

scripts/list_kernels.py writes it, in groups by the feature that needs them, the commonest first.
It only says what to compile early: a kernel that is not listed is compiled when it is called.
"""

from collections.abc import Collection
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ..scene.model import Scene

if TYPE_CHECKING:
    from ..backend.kernel_cache.dispatch import Compiled

FILE = Path(__file__).with_name("kernels.txt")
LARGE_NODES = 5000  # from about here on, two levels may replace the factor


class Entry(NamedTuple):
    group: str
    name: str  # as in the registry
    signature: str

    def resolved(self) -> "tuple[Compiled, tuple[Any, ...]]":
        """The function and its arguments' types. This loads Numba."""
        from ..backend.kernel_cache.dispatch import registry
        from ..backend.kernel_cache.signatures import parsed
        from ..materials.law import FACTORIES
        from ..materials.table import LAWS

        import_module(f"..{self.name.partition(':')[0]}", __package__)
        if self.name not in registry:
            for factory in FACTORIES:
                for law in LAWS.values():
                    factory(law)
        return registry[self.name], parsed(self.signature)


@cache
def every_entry() -> tuple[Entry, ...]:
    lines = FILE.read_text(encoding="utf-8").splitlines()
    return tuple(Entry(*line.split("\t")) for line in lines if not line.startswith("#"))


def entries_of(groups: Collection[str] | None) -> list[Entry]:
    """Of some groups, or of all."""
    return [entry for entry in every_entry() if groups is None or entry.group in groups]


def groups_for(scene: Scene) -> set[str]:
    """Those that a bake of the scene is likely to need."""
    groups = {"step"}
    wanted = {
        "contact": scene.colliders or len(scene.bodies) > 1,
        "pile": len(scene.bodies) > 1,
        "fields": scene.fields,
        "cuts": scene.blades,
        "needles": scene.needles,
    }
    for body in scene.bodies:
        kind = body.discretization
        groups |= {f"{kind} {material.model}" for material in body.materials}
        groups |= {"meshing"} if len(body.mesh.triangles) else set()
        groups |= {"pins"} if body.pins else set()
        groups |= {"grid"} if kind == "grid" else set()
        groups |= {"large"} if body.nodes >= LARGE_NODES else set()
        groups |= {"cuts" for material in body.materials if material.tear_stress}
    return groups | {group for group, is_wanted in wanted.items() if is_wanted}
