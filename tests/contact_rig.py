"""Rigid boxes and balls driven by the detector, in place of the finite elements."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls
from scipy.spatial.transform import Rotation

from pliant.core.collision.contacts import CollisionMesh
from pliant.core.collision.detector import Detector

NO_PLANES, NO_KEYS = np.empty((0, 2, 2, 3)), np.empty(0, np.int64)
GROUND = np.array([[[[0.0, 0, 0], [0, 0, 1]]] * 2])


def body(mesh, cells=4, **options):
    size = np.ptp(mesh.points, axis=0).max()
    return CollisionMesh(mesh.points, mesh.triangles, "body", size, size / cells, **options)


def collider(mesh, kind="still"):
    return CollisionMesh(mesh.points, mesh.triangles, kind)


def sheet(width, divisions=1, height=lambda x, y: 0 * x, kind="still"):
    steps = np.linspace(-width / 2, width / 2, divisions + 1)
    x, y = (grid.ravel() for grid in np.meshgrid(steps, steps))
    index = np.arange(len(x)).reshape(divisions + 1, -1)
    a, b, c, d = (
        q.ravel() for q in (index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1])
    )
    triangles = np.vstack([np.column_stack([a, b, c]), np.column_stack([a, c, d])])
    return CollisionMesh(np.column_stack([x, y, height(x, y)]), triangles, kind)


def joined(surfaces):
    return np.vstack([surface.vertices for surface in surfaces])


def intersect(x, triangles, other_x, other_triangles):
    """Whether an edge of either mesh clearly pierces a triangle of the other, by brute force."""
    one, other = x[triangles], other_x[other_triangles]
    for edges, faces in ((one, other), (other, one)):
        origins, ways = (
            edges.reshape(-1, 1, 3),
            (np.roll(edges, 1, axis=1) - edges).reshape(-1, 1, 3),
        )
        sides = np.broadcast_arrays(-ways, faces[:, 1] - faces[:, 0], faces[:, 2] - faces[:, 0])
        frames = np.stack(sides, axis=-1)
        proper = np.abs(np.linalg.det(frames)) > 1e-12
        t, u, v = np.linalg.solve(frames[proper], (origins - faces[:, 0])[proper][..., None])[
            ..., 0
        ].T
        if (np.min([t, 1 - t, u, v, 1 - u - v], axis=0) > 1e-6).any():
            return True
    return False


def unsettled(contacts, end):
    violated = contacts.gaps(end) < -contacts.tolerance
    return (contacts.crossed | violated)[~contacts.overlap].any()


@dataclass
class Rig:
    """Frictionless rigid bodies of unit mass. They come first among the surfaces."""

    surfaces: list
    planes: np.ndarray
    gravity: float = 9.81

    def __post_init__(self):
        self.detector, self.x = Detector(self.surfaces), joined(self.surfaces)
        self.owners = np.repeat(range(len(self.surfaces)), [len(s.vertices) for s in self.surfaces])
        self.radii = np.array([0.4 * s.size for s in self.surfaces if s.kind == "body"])
        # Linear velocity, then angular velocity times the radius of gyration.
        self.velocities = np.zeros((len(self.radii), 6))
        self.keep, self.passes, self.failures = NO_KEYS, [], 0

    def points(self, index):
        return self.x[self.owners == index]

    def run(self, steps, dt=0.01, drive=0.0):
        """`drive` is the velocity of the colliders' vertices."""
        for _ in range(steps):
            self.step(dt, drive)
        return self

    def step(self, dt, drive, halvings=4):
        centres = np.array([self.points(i).mean(axis=0) for i in range(len(self.radii))])
        motion = dt * (self.velocities - [0, 0, dt * self.gravity, 0, 0, 0])
        free, keep = motion.copy(), self.keep
        for passes in range(1, 11):
            end = self.moved(centres, motion, dt * drive)
            self.contacts = contacts = self.detector.find(self.x, end, self.planes, keep)
            if not len(contacts) or (passes > 1 and not unsettled(contacts, end)):
                break
            rows, gaps = self.jacobian(contacts, centres, end), contacts.gaps(end)
            needed = -gaps + rows @ (motion - free).ravel()
            # The least change of motion that meets the constraints (Lawson and Hanson's LDP).
            unit = max(np.abs(needed).max(), 1e-12)
            system = np.vstack([rows.T, needed / unit, 1e-4 * np.eye(len(rows))])
            target = np.arange(len(system)) == rows.shape[1]
            forces = nnls(system, target.astype(float), maxiter=100 * len(rows))[0]
            change = unit * rows.T @ forces / (1 - needed @ forces / unit)
            motion, keep = free + change.reshape(-1, 6), contacts.keys[forces > 1e-6]
        else:
            if halvings:
                self.step(dt / 2, drive, halvings - 1)
                return self.step(dt / 2, drive, halvings - 1)
            self.failures += 1
            self.detector.suspect_overlap()
        self.passes.append(passes)
        self.x, self.keep = end, keep
        self.velocities = 0 * motion if contacts.overlap.any() else motion / dt

    def moved(self, centres, motion, driven):
        end = self.x + driven
        for i, (centre, move) in enumerate(zip(centres, motion, strict=True)):
            turn = Rotation.from_rotvec(move[3:] / self.radii[i])
            end[self.owners == i] = turn.apply(self.points(i) - centre) + centre + move[:3]
        return end

    def jacobian(self, contacts, centres, end):
        rows = np.zeros((len(contacts), len(centres), 6))
        for i in range(len(centres)):
            weights = contacts.weights * (self.owners[contacts.vertices] == i)
            arms = end[contacts.vertices] - end[self.owners == i].mean(axis=0)
            arm = np.einsum("ck,ckx->cx", weights, arms) / self.radii[i]
            rows[:, i, :3] = weights.sum(axis=1)[:, None] * contacts.normals
            rows[:, i, 3:] = np.cross(arm, contacts.normals)
        return rows.reshape(len(contacts), -1)
