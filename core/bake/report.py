"""What the report says about each body."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from ..arrays import Floats
from ..meshing.solid import Solid
from ..scene.model import Body


def describe_body(body: Body, solid: Solid, masses: Floats) -> dict[str, Any]:
    return {
        "nodes": len(solid.nodes),
        "cells": len(solid.cells),
        "vertices": len(solid.visible.vertices),
        "mass": float(masses.sum()),
        "friction": body.friction,
        "material": asdict(body.material),
        "regions": [asdict(region) for region in body.regions],
        "notes": [*body.mesh.notes, *solid.notes],
    }


def empty_regions(body: Body, solid: Solid) -> Iterator[str]:
    """A warning for each region that changes nothing, which is usually a misplaced box."""
    for number, region in enumerate(body.regions, start=1):
        centres = solid.nodes[solid.cells].mean(axis=1)
        if not ((centres >= region.box[0]) & (centres <= region.box[1])).all(axis=1).any():
            yield f"Region {number} of {body.name!r} has no effect: no cell's centre is in its box."
