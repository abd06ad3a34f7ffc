"""What a checkpoint leaves out. Anything that is not named here is kept."""

from typing import Any

import numpy as np

from .names import Unusable

# Attributes whose arrays each step fills before it reads them. They come back as zeros.
SCRATCH = {
    "fem.body:SoftBody": ("matrix",),
    "fem.tets:Tets": ("_motion",),
    "fem.grid:Grid": ("_staged",),
    "linalg.multilevel:TwoLevels": ("_problem",),
}

# Things that hold no state of the simulation. One that set-up made is made again by set-up.
STATELESS = ("ExitStack", "Law", "function", "KDTree", "cKDTree")

FACTOR = "linalg.factor:Factor"


def factor_without_panels(attributes: dict[str, Any]) -> dict[str, Any]:
    """The panels are several times as large as the matrix, so only their checksum is kept."""
    if attributes.get("origin") is None or not isinstance(attributes["panels"], np.ndarray):
        return attributes
    return {
        **attributes,
        "panels": _sum(attributes["panels"]),
        "narrow": bool(attributes["narrow"]),
    }


def factor_again(factor: Any) -> None:
    from ..linalg.factor import factorise
    from ..linalg.narrow import narrowed

    if isinstance(factor.panels, int):
        again = factorise(factor.tree, *factor.origin)
        again = narrowed(again, factor.rounded) if again and factor.narrow else again
        if again is None or _sum(again.panels) != factor.panels:
            raise Unusable("this machine rounds differently from the one that wrote it")
        vars(factor).update(panels=again.panels, narrow=again.narrow)


def _sum(panels: Any) -> int:
    return int(np.add.reduce(panels.view(np.uint64)))
