"""The adjoint of frictional contact with planes.

Each loaded contact obeys three equations, which depend on whether it sticks or slides. Linearised,
they are U du - S ds + F df = 0 for its end u, its start s and its force f. With those, the step's
matrix makes a saddle point system that is not symmetric. GMRES solves its transpose, preconditioned
by the same system with the step's old factor for the matrix.
"""

import numpy as np
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, gmres

from ..arrays import Floats, arange
from ..collision.world import World
from ..geometry.normals import units
from .tape import Pass

TOLERANCE = 1e-4
MOST_ITERATIONS = 40
SOFTNESS = 1e-6  # of a contact's own compliance, which shares the load among redundant ones
ON_THE_CONE = 1e-3  # of the friction limit
SLIDING = 1e-3  # of a contact's tolerance: the forward solver leaves less slip than this undecided


class Touching:
    """The contacts of one pass. Their forces and motions are (c, 3), in world axes."""

    def __init__(self, world: World, done: Pass, start: Floats, end_frame: float) -> None:
        assert done.touch is not None
        (contacts, self._forces, slips), body = done.touch, world.bodies[0]
        self._matrix, self._factor, self.planes = (
            done.matrix,
            done.factor,
            -1 - contacts.surfaces[:, 1],
        )
        vertices, count = contacts.vertices[:, 0], len(contacts)
        nodes, weights = body.skin.nodes[vertices], world.movable_weights[vertices]
        rows = np.repeat(arange(count), nodes.shape[1])
        self.jacobian = csr_array((weights.ravel(), (rows, nodes.ravel())), (count, len(start)))
        self.jacobian.eliminate_zeros()
        points = world.planes_at(end_frame).poses[self.planes, 0]
        self._normals = normals = contacts.normals
        carried = (
            np.einsum("ck,ckx->cx", body.skin.weights[vertices], x[nodes]) for x in (done.x, start)
        )
        self._arms = [places - points for places in carried]

        pressing, friction = _dots(normals, self._forces), world.friction(contacts)
        friction = friction * ~contacts.overlap
        dragging = self._forces - pressing[:, None] * normals
        slips = slips - _dots(normals, slips)[:, None] * normals
        drag, slip = np.linalg.norm(dragging, axis=1), np.linalg.norm(slips, axis=1)
        slides = (drag >= (1 - ON_THE_CONE) * friction * pressing) & (
            slip > SLIDING * contacts.tolerance
        )
        slides |= friction == 0.0
        aside = np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)])
        along = units(np.where((slides & (slip > 0.0))[:, None], -slips, aside))
        across = np.cross(normals, along)

        self._w = self._compliance()
        own = self._w.diagonal().reshape(-1, 3).mean(axis=1)
        frames = np.stack([normals, along, across], axis=1)
        # A sliding force stays on the cone, and turns to oppose the slip.
        turning = friction * pressing * own
        turning = turning / (turning + slip + 1e-300)
        holds = np.where(slides[:, None], np.column_stack([own**0, 0 * own, turning]), 1.0)
        self._on_end = holds[:, :, None] * frames
        self._on_force = (own[:, None] * (1.0 - holds + SOFTNESS))[:, :, None] * frames
        self._on_force[:, 1] -= (slides * own * friction)[:, None] * normals
        # A vertex that starts under the plane is raised by a fixed distance, not to the plane.
        self._on_start = self._on_end.copy()
        sunk = contacts.offsets < _dots(normals, points) - 1e-9 * body.size
        self._on_start[:, 0] *= sunk[:, None]
        self._multipliers: Floats = np.zeros((count, 3))

    def solve(self, on_nodes: Floats, on_forces: Floats) -> Floats:
        """The adjoint λ, given the cost's slopes along the pass's positions and contact forces."""
        count, jacobian, apply = len(self._forces), self.jacobian, self._factor.apply
        schur = np.einsum("rcx,cix->rci", self._w.reshape(-1, count, 3), self._on_end)
        own = arange(count)
        schur.reshape(count, 3, count, 3)[own, :, own] += self._on_force.swapaxes(1, 2)
        factors = lu_factor(schur.reshape(3 * count, -1), check_finite=False)

        def roughly(loads: Floats, gaps: Floats | float) -> tuple[Floats, Floats, Floats]:
            """λ and the multipliers by the old factor, and the loads that they truly balance."""
            free = apply(loads)
            wanted = (jacobian @ free + gaps).ravel()
            multipliers = lu_solve(factors, wanted, check_finite=False).reshape(-1, 3)
            held = jacobian.T @ np.einsum("cix,ci->cx", self._on_end, multipliers)
            test = free - apply(held)
            return test, multipliers, self._matrix.multiply(test) + held

        test, multipliers, balanced = roughly(on_nodes, on_forces)
        operator = LinearOperator(
            (test.size,) * 2, lambda b: roughly(b.reshape(-1, 3), 0.0)[2].ravel(), dtype=float
        )
        enough = TOLERANCE * max(np.linalg.norm(on_nodes), np.linalg.norm(balanced))
        residual = (on_nodes - balanced).ravel()
        more = gmres(operator, residual, atol=enough, restart=MOST_ITERATIONS, maxiter=1)[0]
        extra = roughly(more.reshape(-1, 3), 0.0)
        self._multipliers = multipliers + extra[1]
        return test + extra[0]

    def along_start(self) -> Floats:
        """The slope along the nodes at the start of the step, once solved."""
        return self.jacobian.T @ self._loads(self._on_start)

    def along_planes(self, count: int) -> Floats:
        """(count, 2, 3): the slope along each plane's point and unit normal, once solved."""
        end, start, force = map(self._loads, (self._on_end, self._on_start, self._on_force))
        torques = np.cross(self._arms[0], end) - np.cross(self._arms[1], start)
        torques += np.cross(self._forces, force)
        slopes = np.stack([end - start, np.cross(torques, self._normals)], axis=1)
        return np.tensordot(arange(count)[:, None] == self.planes, slopes, 1)

    def _loads(self, rows: Floats) -> Floats:
        return np.einsum("cix,ci->cx", rows, self._multipliers)

    def _compliance(self) -> Floats:
        """J P Jᵀ for the old factor's P, from the part of it that the forward solve built."""
        inverse, nodes = self._factor.inverse, np.unique(self.jacobian.indices).astype(np.int64)
        inverse.include(nodes)
        frames = self._factor.rotations[nodes].reshape(-1, 3, 3)
        rows = np.einsum("cn,nij->cjni", self.jacobian[:, nodes].toarray(), frames)
        rows, slots = (
            rows.reshape(-1, 3 * len(nodes)),
            3 * inverse.slots[nodes, None] + arange(3),
        )
        return (
            inverse.factor.gain
            * rows
            @ inverse.matrix[np.ix_(slots.ravel(), slots.ravel())]
            @ rows.T
        )


def _dots(a: Floats, b: Floats) -> Floats:
    return np.einsum("cx,cx->c", a, b)
