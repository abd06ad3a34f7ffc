"""How deep a body's surface sinks into things: as it is simulated, and as it is written.

The frames that are written have their visible vertices moved back out of things, so their depth
is that correction's own slack. The simulation's is measured with the correction turned off.
"""

import tempfile
from collections.abc import Iterator, Sequence
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

import example
import numpy as np
import random_scenes
from examples.measures import deepest

import pliant
from pliant.core.stabilisation.visible import VisibleGuard

from .tables import table

SEEDS = 30


def measure(models: Sequence[Path]) -> None:
    kinds = {
        "The contact examples": (import_module(f"examples.{n}").scene() for n in example.NAMES),
        "Random scenes": map(random_scenes.scene, range(SEEDS)),
        "Models dropped as jelly": (pliant.read_scene(m, ["scene.frame_end=48"]) for m in models),
    }
    rows = []
    for kind, scenes in kinds.items():
        if depths := [list(_depths(scene)) for scene in scenes]:
            simulated, written = np.transpose(depths)
            figures = np.median(simulated), simulated.max(), written.max()
            rows.append([kind, len(depths), *(f"{figure:.2%}" for figure in figures)])
    print(table(("Scenes", "Count", "Simulated, median", "Simulated, most", "Written, most"), rows))


def _depths(scene: pliant.Scene) -> Iterator[float]:
    for correct in (lambda *_: False, VisibleGuard.correct):
        with tempfile.TemporaryDirectory() as out, patch.object(VisibleGuard, "correct", correct):
            depth, _ = deepest(pliant.bake(scene, out), hollow=["room"])
        yield depth
