import gpus
import numpy as np
import pytest
import shapes

from pliant import Body, Material, Pin
from pliant.core.backend.gpu import use_gpu
from pliant.core.backend.memory import download, upload
from pliant.core.bodies.body import SoftBody
from pliant.core.bodies.tets.elements import Tets
from pliant.core.geometry.tets import signed_volumes
from pliant.core.linalg.matrix import BlockMatrix
from pliant.core.materials.table import LAWS
from pliant.core.meshing.build import build_solid


def terms(elements, free, x, v):
    matrix = BlockMatrix.zeros(elements.graph, free, elements.has_bulk)
    forces = elements.assemble(upload(x), upload(v), 50.0, matrix)
    matrix.inertia = upload(np.arange(1.0, len(x) + 1))
    arrays = forces, matrix.blocks, matrix.volume_gradients, matrix.multiply(upload(v))
    return *download(arrays), elements.stress(upload(x))


@pytest.mark.parametrize("seed, crumpling", [(0, 0.01), (1, 0.3)])
def test_eight_cells_at_a_time_give_what_one_at_a_time_does(seed, crumpling):
    """On nodes in no good order, so that runs spill far, and with flat and inverted cells."""
    random, mesh = np.random.default_rng(seed), shapes.tet_box(1.0, (11, 9, 9))
    order = random.permutation(len(mesh.points))
    rest, cells = mesh.points[order], np.argsort(order)[mesh.tets]
    materials = [Material(1e5, model=law, damping_stiffness=b) for law in LAWS for b in (0, 0.01)]
    which, free = random.integers(len(materials), size=len(cells)), len(rest) - 20
    tets = Tets(rest, free, cells, np.abs(signed_volumes(rest, cells)), materials, which)
    x, v = rest + crumpling * random.normal(size=rest.shape), random.normal(size=rest.shape)
    x[cells[0]] = x[cells[0, 0]]
    on_host = terms(tets, free, np.asfortranarray(x), v)
    with use_gpu(gpus.StandIn()):
        for tiled, staged in zip(on_host, terms(tets, free, x, v), strict=True):
            np.testing.assert_allclose(tiled, staged, atol=1e-7 * np.abs(staged).max())


@pytest.mark.parametrize("model", ["corotational", "neohookean"])
def test_a_grids_tiles_give_what_its_cells_do(model):
    mesh, random = shapes.sphere(0.5), np.random.default_rng(2)
    material = Material(1e5, model=model, damping_stiffness=0.01)
    spec = Body("ball", mesh, material, pins=(Pin(((-1, -1, -1), (-0.27, 1, 1))),))
    body = SoftBody(spec, build_solid(mesh, 300, "grid"))
    x, v = (
        body.rest + 0.05 * random.normal(size=body.rest.shape),
        random.normal(size=body.rest.shape),
    )
    on_host = terms(body.elements, body.free, np.asfortranarray(x), v)
    with use_gpu(gpus.StandIn()):
        for tiled, staged in zip(on_host, terms(body.elements, body.free, x, v), strict=True):
            np.testing.assert_allclose(tiled, staged, atol=1e-7 * np.abs(staged).max(initial=0))
