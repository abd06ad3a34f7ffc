"""What a cut cell resists beyond its mean strain.

The strain of a trilinear cell varies across it, and a linear law with the material's own second
moments gives that variation its energy. The cell may also bulge by any square of a coordinate, at
no cost to its neighbours (Taylor, Beresford and Wilson 1976). That frees bending of the false shear
and change of volume which would lock it.
"""

import numpy as np

from ...arrays import Floats
from ...meshing.moments import SIGNS, centres_and_spreads

LEAST_SPREAD = 2e-4  # cells squared: that of a wall a twentieth of a cell thick
_PAIRS = ((1, 2), (0, 2), (0, 1), (0, 0), (1, 1), (2, 2))  # the nodes' products, then the bulges


def bending(moments: Floats, mu: Floats, lam: Floats) -> tuple[Floats, Floats, Floats]:
    """For cells of unit size, and for each unit of their material's volume:

    the corners' weights in the products yz, xz and xy, (m, 8, 3); the stiffness between those
    products, (m, 3, 3, 3, 3), by product, product, component and component; and that of xyz, (m,).
    """
    centres, spreads = centres_and_spreads(moments)
    values, axes = np.linalg.eigh(spreads)
    values = np.clip(values, LEAST_SPREAD, 0.25)
    spreads = (axes * values[:, None]) @ axes.transpose(0, 2, 1)
    shear, swell = (np.tensordot(spreads, energy, 2) for energy in _energies())
    whole = mu[:, None, None] * shear + lam[:, None, None] * swell
    relief = whole[:, :9, 9:] @ np.linalg.solve(whole[:, 9:, 9:], whole[:, 9:, :9])
    stiffness = (whole[:, :9, :9] - relief).reshape(-1, 3, 3, 3, 3).transpose(0, 1, 3, 2, 4)
    weights = SIGNS.prod(axis=1)[:, None] * (SIGNS / 2 + np.clip(centres, -0.5, 0.5)[:, None])
    return weights, stiffness, mu * (values * np.roll(values, 1, axis=1)).sum(axis=1)


def _energies() -> tuple[Floats, Floats]:
    """(3, 3, 18, 18): the stiffness of the quadratic motions for each second moment, by μ and λ."""
    slopes = np.zeros((6, 3, 3, 3, 3))  # by product and component: how ∂u_i/∂x_j varies along x_k
    for product, (j, k) in enumerate(_PAIRS):
        slopes[product, :, :, j, k] = slopes[product, :, :, k, j] = np.eye(3)
    strains = (slopes + slopes.swapaxes(2, 3)).reshape(18, 3, 3, 3) / 2
    traces = np.einsum("piik->pk", strains)
    shear = 2 * np.einsum("pijk,qijl->klpq", strains, strains)
    return shear, np.einsum("pk,ql->klpq", traces, traces)
