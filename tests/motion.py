"""Running a scene in memory, and measuring what it did."""

from dataclasses import dataclass

import numpy as np

from pliant.core.meshing.build import build_solid
from pliant.core.scene.model import Collider, Plane
from pliant.core.stepping.simulation import Simulation

FLOOR = Collider("floor", Plane())
WEIGHTLESS = (0.0, 0.0, 0.0)


@dataclass
class Track:
    """One body through every frame."""

    masses: np.ndarray
    cells: np.ndarray
    triangles: np.ndarray
    nodes: np.ndarray
    velocities: np.ndarray
    vertices: np.ndarray
    stress: np.ndarray

    @property
    def centre(self):
        return self.masses @ self.nodes / self.masses.sum()

    @property
    def momentum(self):
        return self.masses @ self.velocities

    @property
    def angular_momentum(self):
        return self.masses @ np.cross(self.nodes - self.centre[:, None], self.velocities)

    @property
    def kinetic_energy(self):
        return (self.velocities**2).sum(2) @ self.masses / 2

    @property
    def speed(self):
        """The root mean square over the mass."""
        return np.sqrt(2 * self.kinetic_energy / self.masses.sum())

    @property
    def size(self):
        return np.ptp(self.vertices[0], axis=0).max()

    def volumes(self, frame):
        corners = self.nodes[frame][self.cells]
        return np.linalg.det(corners[:, 1:] - corners[:, :1]) / 6


def simulation_of(scene, threads=None):
    solids = [build_solid(b.mesh, b.nodes, b.discretization) for b in scene.bodies]
    return Simulation(scene, solids, threads)


def record(simulation, frames):
    """A track for each body, from now on."""
    shots = [simulation.snapshot()]
    for _ in range(frames):
        simulation.advance()
        shots.append(simulation.snapshot())
    return [
        Track(
            simulation.masses[b],
            body.solid.cells,
            body.solid.visible.triangles,
            *(
                np.array([getattr(shot[b], name) for shot in shots])
                for name in ("nodes", "velocities", "vertices", "stress")
            ),
        )
        for b, body in enumerate(simulation.model.bodies)
    ]


def run(scene, threads=None):
    """A track for each body, then the summary."""
    with simulation_of(scene, threads) as simulation:
        simulation.settle()
        return *record(simulation, scene.frame_end - scene.frame_start), simulation.summary()
