import meshio
import numpy as np
import pytest
import shapes

import pliant
from pliant.core.geometry.tets import EDGES


@pytest.mark.parametrize("second_order", [False, True])
def test_a_faulty_volume_file_bakes_and_the_report_says_what_was_mended(tmp_path, second_order):
    block = shapes.tet_box(1.0)
    points = np.vstack([block.points, [(9, 9, 9), (2, 0, 0), (3, 0, 0), (2, 1, 0), (3, 1, 0.01)]])
    tets = np.vstack([block.tets[:3, [1, 0, 2, 3]], block.tets[3:], [(28, 29, 30, 31)]])
    if second_order:
        middles = points[tets[:, EDGES[[0, 3, 1, 2, 4, 5]]]].mean(axis=2).reshape(-1, 3)
        tets = np.hstack([tets, len(points) + np.arange(len(middles)).reshape(-1, 6)])
        points = np.vstack([points, middles])
    kind = "tetra10" if second_order else "tetra"
    meshio.write_points_cells(tmp_path / "block.vtu", points, [(kind, tets)])
    (tmp_path / "scene.toml").write_text('[scene]\nframe_end = 7\n[[body]]\nmesh = "block.vtu"')
    bake = pliant.bake(tmp_path / "scene.toml", out=tmp_path / "out")
    notes = " ".join(bake.report["bodies"]["block"]["notes"]).lower()
    assert all(word in notes for word in ("negative", "slivers", "unused"))
    assert ("second" in notes or "tetra10" in notes) == second_order
    frame = bake.frame("block", 7)
    assert frame.masses.sum() == pytest.approx(1000 * (1 + 0.01 / 6))
    fallen = (frame.rest_nodes - frame.nodes)[frame.masses > 0, 2]
    assert fallen == pytest.approx(9.81 * 0.25**2 / 2, rel=0.02)
