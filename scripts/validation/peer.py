"""The same tetrahedra in scikit-fem, where both should give the same numbers."""

import numpy as np
import skfem
from benchmarks.tables import table
from scipy.linalg import eigh
from skfem.helpers import ddot, eye, grad, sym_grad, trace, transpose
from skfem.models.elasticity import lame_parameters

from pliant import Material, Mesh, Region
from pliant.core.arrays import Floats

from .bars import DENSITY, DOWN, FPS, G, bar, clamped, moved, settled, vibration
from .checks import Checks

TITLE = "scikit-fem"
YOUNG, POISSON = 1e6, 0.3


class Peer:
    """A clamped bar of linear tetrahedra under its weight, with lumped masses."""

    def __init__(self, mesh: Mesh, young: Floats | float = YOUNG) -> None:
        cells = skfem.MeshTet(mesh.points.T.copy(), mesh.tets.T.copy())
        self.basis = skfem.Basis(cells, skfem.ElementVector(skfem.ElementTetP1()), intorder=1)
        self.free = self.basis.complement_dofs(self.basis.get_dofs(lambda x: x[0] < 1e-9))
        self.masses = skfem.LinearForm(lambda v, _: DENSITY * sum(v)).assemble(self.basis)
        self.weight = skfem.LinearForm(lambda v, _: -DENSITY * G * v[2]).assemble(self.basis)
        self._lame = lame_parameters(np.reshape(young, (-1, 1)), POISSON)
        form = skfem.BilinearForm(lambda u, v, _: ddot(self._hooke(sym_grad(u)), sym_grad(v)))
        self.stiffness = form.assemble(self.basis)

    def linear(self) -> tuple[Floats, Floats]:
        """The nodes' displacements and the cells' von Mises stress."""
        u = skfem.solve(*skfem.condense(self.stiffness, self.weight, I=self.free))
        return u.reshape(-1, 3), _von_mises(self._hooke(sym_grad(self.basis.interpolate(u))))

    def stvk(self) -> tuple[Floats, Floats]:
        """Likewise at large strain, by Newton's method."""

        def tangent(du: Floats, v: Floats, _: object) -> Floats:
            change = _times(transpose(f), grad(du))
            stiffening = _times(f, self._hooke((change + transpose(change)) / 2))
            return ddot(_times(grad(du), second) + stiffening, grad(v))

        u, unit = self.basis.zeros(), np.eye(3)[:, :, None, None]
        for _ in range(25):
            f = unit + grad(self.basis.interpolate(u))
            second = self._hooke((_times(transpose(f), f) - unit) / 2)
            first = _times(f, second)
            inner = skfem.LinearForm(lambda v, w: ddot(w.p, grad(v))).assemble(self.basis, p=first)
            matrix = skfem.BilinearForm(tangent).assemble(self.basis)
            u += (move := skfem.solve(*skfem.condense(matrix, self.weight - inner, I=self.free)))
            if np.abs(move).max() < 1e-10:
                cauchy = _times(first, transpose(f)) / np.linalg.det(f.transpose(2, 3, 0, 1))
                return u.reshape(-1, 3), _von_mises(cauchy)
        raise RuntimeError("The reference has not converged")

    def modes(self) -> tuple[Floats, Floats]:
        """Their rates in rad/s, and each one's part of the static displacement, as a column."""
        stiffness = self.stiffness[self.free][:, self.free].toarray()
        squares, shapes = eigh(stiffness, np.diag(self.masses[self.free]))
        parts = np.zeros((len(self.masses), len(squares)))
        parts[self.free] = shapes * (self.weight[self.free] @ shapes) / squares
        return np.sqrt(squares), parts

    def _hooke(self, strain: Floats) -> Floats:
        lam, mu = self._lame
        return 2 * mu * strain + eye(lam * trace(strain), 3)


def section(checks: Checks) -> str:
    mesh, rows = bar(4), []
    along = mesh.points[mesh.tets, 0].mean(axis=1)
    band = Region(((0.2, -1, -1), (0.4, 1, 1)), Material(1e3 * YOUNG, model="linear"))
    mixed = Peer(mesh, np.where((along > 0.2) & (along < 0.4), 1e3 * YOUNG, YOUNG))
    for what, law, regions, (shifts, stress) in (
        ("`linear`", "linear", (), Peer(mesh).linear()),
        ("`linear`, with a band 1,000 times stiffer", "linear", (band,), mixed.linear()),
        ("`stvk`", "stvk", (), Peer(mesh).stvk()),
    ):
        track = settled(clamped(mesh, Material(YOUNG, model=law), regions=regions), DOWN)
        sag = np.linalg.norm(shifts, axis=1).max()
        gap = np.linalg.norm(track.nodes[0] - mesh.points - shifts, axis=1).max() / sag
        miss = np.abs(track.stress[0] - stress).max() / stress.max()
        cells = (checks.cell(what, f"{x:.0e}", x < 1e-3) for x in (gap, miss))
        rows.append((what, f"{sag:.3f}", *cells))
    rates, parts = Peer(mesh).modes()
    # The mesh's diagonals part the two bending modes of a square bar, so the first is picked out.
    track = moved(clamped(mesh, Material(YOUNG, model="linear")), DOWN, 4 * FPS)
    shifts = (track.nodes - mesh.points) * track.masses[:, None]
    found = vibration(shifts.reshape(len(shifts), -1) @ parts[:, 0])[0]
    expected = rates[0] / (2 * np.pi)
    error, bound = checks.error("The lowest frequency", found / expected - 1, 0.005)
    return f"""\
A 1 × 0.2 × 0.2 m cantilever of {len(mesh.tets):,} tetrahedra settles under its weight in both
programs. The gaps are the largest over all nodes and cells, as shares of the largest displacement
and of the largest von Mises stress. Their bound is 0.001.

{table(("Law", "Largest displacement, m", "Gap in position", "Gap in stress"), rows)}

Let go, it vibrates at {found:.4f} Hz. The lowest eigenvalue of scikit-fem's matrices gives
{expected:.4f} Hz: an error of {error}, with a bound of {bound}.

For scale, Courtecuisse et al. (2014, section 7.1.1) compare SOFA with Abaqus on one mesh of a 120
mm beam. Nodes are within 0.37 mm, and stress differs by 1.7% on average and 20% at most. Theirs is
the harder case: the beam lies on a plane, and the two programs' laws differ.
"""


def _times(a: Floats, b: Floats) -> Floats:
    return np.einsum("ij...,jk...->ik...", a, b)


def _von_mises(stress: Floats) -> Floats:
    deviator = stress - eye(trace(stress) / 3, 3)
    return np.sqrt(1.5 * ddot(deviator, deviator))[:, 0]
