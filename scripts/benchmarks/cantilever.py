"""A clamped beam under its own weight: on a grid at any angle and offset, and by scikit-fem."""

from dataclasses import replace
from typing import Any

import numpy as np
from examples.primitives import box

import pliant
from pliant.core.arrays import Floats
from pliant.core.materials.law import lame
from pliant.core.meshing.grid import cut_lattice
from pliant.core.meshing.lattice import Lattice
from pliant.core.meshing.shell import mend
from pliant.core.meshing.solid import Solid
from pliant.core.scene.motion import euler_matrix
from pliant.core.stepping.simulation import Simulation

SIZE, YOUNG, DENSITY, GRAVITY = (1.0, 0.2, 0.2), 1e8, 1000.0, 9.81
BEAM = box(SIZE).placed((0.5, 0.0, 0.0))
CLAMP = pliant.Pin(((-1.0, -1.0, -1.0), (0.0, 1.0, 1.0)))


def on_grid(mesh: pliant.Mesh, spacing: float, turn: Any = (0, 0, 0), shift: Any = 0.5) -> Solid:
    """The grid is turned by `turn` degrees, and starts `shift` cells before the mesh."""
    shell = mend(mesh.points, mesh.triangles)
    frame = shell.frame._replace(axes=euler_matrix(np.array(turn, float)))
    shell = replace(
        shell, frame=frame, vertices=frame.to_local(shell.frame.to_world(shell.vertices))
    )
    step = spacing / frame.size
    lows, highs = shell.vertices.min(0) - step * np.asarray(shift), shell.vertices.max(0)
    ticks = [np.arange(low, high + 2 * step, step) for low, high in zip(lows, highs, strict=True)]
    return cut_lattice(shell, Lattice(ticks, step), mesh.points, mesh.triangles)


def scene_of(poisson: float, **more: Any) -> pliant.Scene:
    material = pliant.Material(YOUNG, poisson, DENSITY)
    body = pliant.Body("beam", BEAM, material, self_collision=False, **{"pins": (CLAMP,), **more})
    return pliant.Scene((body,), solver=pliant.Solver(settle=True))


def sag(scene: pliant.Scene, solid: Solid) -> float:
    """The mean drop of the beam's far corners, in metres."""
    with Simulation(scene, [solid]) as simulation:
        simulation.settle()
        return float((BEAM.points - simulation.snapshot()[0].vertices)[_corners(), 2].mean())


def swing(solid: Solid, frames: int) -> int:
    """The PCG iterations of a soft beam that is let go, and drops by a third of its length."""
    (body,) = scene_of(0.45).bodies
    soft = replace(body, material=replace(body.material, young=2e6))
    with Simulation(pliant.Scene((soft,)), [solid]) as simulation:
        for _ in range(frames):
            simulation.advance()
        return int(simulation.summary()["pcg_iterations"])


def _corners() -> Floats:
    return np.flatnonzero(np.isclose(np.abs(BEAM.points), (1.0, 0.1, 0.1)).all(axis=1))


def reference_sag(poisson: float, layers: int) -> float:
    """By triquadratic cells on a quarter of the section, graded towards the clamp's edges."""
    import skfem
    from skfem.models.elasticity import linear_elasticity

    across = 0.1 * (1 - np.linspace(1, 0, layers + 1) ** 2.5)
    mesh = skfem.MeshHex.init_tensor(np.linspace(0, 1, 3 * layers + 1) ** 3, across, across)
    basis = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementHex2()), intorder=4)
    stiffness = linear_elasticity(*lame(YOUNG, poisson)[::-1]).assemble(basis)
    weight = skfem.LinearForm(lambda v, _: DENSITY * GRAVITY * v[2]).assemble(basis)
    # Bending is even across the width and odd across the depth.
    held = [
        basis.get_dofs(lambda x: x[0] == 0).all(),
        basis.get_dofs(lambda x: x[1] == 0).all("u^2"),
        basis.get_dofs(lambda x: x[2] == 0).all(["u^1", "u^2"]),
    ]
    drops = skfem.solve(*skfem.condense(stiffness, weight, D=np.unique(np.concatenate(held))))
    return float(drops[basis.nodal_dofs[2, mesh.p.sum(0).argmax()]])
