"""A surface as a solid: mended, filled with cells, given its mass, and embedded in them."""

import numpy as np

from ..arrays import Floats, Ints
from ..geometry.graphs import components
from ..geometry.locate import Locator
from ..geometry.tets import signed_volumes
from .draft import draft_cells
from .samples import Survey
from .shape import Shaped, shape_cells
from .shell import Shell, mend
from .skins import Skinner
from .solid import Solid

LEAST_FILL = 0.05
FULL = 0.75  # a cell that seems fuller than this is full, but for the error of sampling
TOO_COARSE = 1.25  # the volume of the cells over that of the material


def solid_from_surface(points: Floats, triangles: Ints, nodes: int) -> Solid:
    shell = mend(points, triangles, nodes)
    draft = draft_cells(shell, nodes)
    shaped = shape_cells(draft, shell.volume)
    locator = Locator(shaped.nodes, shaped.cells)
    skinner = Skinner(shell, draft.survey, shaped, draft.lattice.spacing, locator)
    volumes = signed_volumes(shaped.nodes, shaped.cells)
    material = volumes * _fill(draft.survey, shaped, volumes, locator)
    return Solid(
        nodes=shell.frame.to_world(shaped.nodes),
        cells=shaped.cells.astype(np.int32),
        volumes=material * (shell.volume * shell.frame.size**3 / material.sum()),
        visible=skinner.visible(points, triangles),
        contact=skinner.contact(points),
        notes=notes_on(shell, shaped.cells, volumes.sum() > TOO_COARSE * shell.volume),
    )


def _fill(survey: Survey, shaped: Shaped, volumes: Floats, locator: Locator) -> Floats:
    """The share of each cell that is material, which is below 1 only around very thin parts."""
    cells, samples, solid = shaped.cells, survey.samples, slice(survey.inner.stop)
    found, weights = locator.locate(samples.points[solid], shaped.seeds[solid])
    weights = np.maximum(weights, 0.0)
    weights *= (samples.volumes[solid] / weights.sum(axis=1))[:, None]
    held = np.bincount(cells[found].ravel(), weights.ravel(), len(shaped.nodes))
    room = np.bincount(cells.ravel(), np.repeat(volumes / 4, 4))
    return np.clip(held[cells].sum(axis=1) / room[cells].sum(axis=1) / FULL, LEAST_FILL, 1.0)


def notes_on(shell: Shell, cells: Ints, too_coarse: bool) -> tuple[str, ...]:
    notes = []
    if shell.was_open:
        notes.append("The surface is open, so its holes were closed to find its inside.")
    pieces = components(cells.max() + 1, cells[:, :-1], cells[:, 1:]).max() + 1
    if pieces > 1:
        notes.append(f"Parts that do not touch, and so move separately: {pieces}.")
    if too_coarse:
        notes.append(
            "The model is much thinner than its cells, so it bends less than it should. "
            "More nodes would help."
        )
    return tuple(notes)
