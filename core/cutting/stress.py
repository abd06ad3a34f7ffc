"""Where the largest principal stress passes what the material can bear."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Ints
from ..backend.compiler import inline
from ..backend.kernel import HostKernel, host_kernel
from ..backend.matrices import (
    NOTHING,
    Mat,
    cofactor,
    determinant,
    product,
    save_matrix,
    times,
    transpose,
)
from ..backend.vectors import load, sub
from ..materials.law import Law, lame, per_law
from ..materials.table import LAWS
from ..scene.model import Material
from .cells import Cells

CRUSHED = 0.25  # of its rest volume: a smaller cell's stress is not to be trusted


def overstressed(
    cells: Cells, materials: Sequence[Material], x: Floats
) -> tuple[Ints, Floats, Floats]:
    """The cells past their tear stress, the worst first; by what factor; and along what at rest.

    The Mandel stress Fᵀ P / J has the principal values of Cauchy's, with their axes in rest space.
    """
    count, corners = len(cells.cells), cells.cells
    ratios, tensors = np.empty(count), np.zeros((count, 9))
    _volume_ratios(count, cells.nodes, corners, x, ratios)
    # As in the elements, pressure follows the change of volume around each node.
    swelling, room = (
        np.bincount(corners.ravel(), np.repeat(amounts, 4))
        for amounts in (cells.volumes * (ratios - 1), cells.volumes)
    )
    swelling = (swelling / room)[corners] @ np.full(4, 0.25)
    for number, material in enumerate(materials):
        if material.tear_stress:
            rows = np.flatnonzero((cells.materials == number) & (ratios > CRUSHED))
            mu, lam = np.divide(lame(material.young, material.poisson), material.tear_stress)
            stresses = _stress_kernel(LAWS[material.model])
            stresses(len(rows), rows, cells.nodes, corners, x, mu, lam, swelling, tensors)
    mean = tensors[:, ::4].mean(axis=1)
    spread = np.einsum("mk,mk->m", tensors, tensors) - 3 * mean**2
    rows = np.flatnonzero(mean + np.sqrt(2 / 3 * spread.clip(min=0)) > 1.0)  # an upper bound
    values, axes = np.linalg.eigh(tensors[rows].reshape(-1, 3, 3))
    order = np.argsort(-values[:, 2], kind="stable")[: np.count_nonzero(values[:, 2] > 1.0)]
    return rows[order], values[order, 2], axes[order, :, 2]


@inline
def _edges(x: Floats, corners: Ints, e: int) -> Mat:
    origin = load(x, corners[e, 0])
    a, b = sub(load(x, corners[e, 1]), origin), sub(load(x, corners[e, 2]), origin)
    return a, b, sub(load(x, corners[e, 3]), origin)


@host_kernel(grain=1024)
def _volume_ratios(e: int, rest: Floats, corners: Ints, x: Floats, out: Floats) -> None:
    out[e] = determinant(_edges(x, corners, e)) / determinant(_edges(rest, corners, e))


@per_law
def _stress_kernel(law: Law) -> HostKernel:
    respond, nodal = law.respond, law.nodal_volume

    def mandel(
        i: int,
        rows: Ints,
        rest: Floats,
        corners: Ints,
        x: Floats,
        mu: float,
        lam: float,
        swelling: Floats,
        out: Floats,
    ) -> None:
        e = rows[i]
        before = _edges(rest, corners, e)
        gradients = times(1.0 / determinant(before), cofactor(before))
        f = product(_edges(x, corners, e), transpose(gradients))
        stress = respond(f, NOTHING, (mu, lam, 0.0, 0.0), nodal * lam * swelling[e])[0]
        save_matrix(out, e, times(1.0 / determinant(f), product(transpose(f), stress)))

    return HostKernel(mandel, 512, law.name)
