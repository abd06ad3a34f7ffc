import numpy as np
import pytest
import shapes
from motion import FLOOR, record, run, simulation_of

from pliant import Body, InputError, Key, Keys, Material, Needle, Scene, read_scene

BLOCK = Body("block", shapes.box(0.1, (0, 0, 0.05), 4), Material(1e5, damping_stiffness=0.01), 250)
WEIGHT = 9.81  # N


def skewer(*path, **forces):
    """An upright needle with its tip just above the block, and (frame, x, z) offsets."""
    keys = Keys((Key(1), *(Key(frame, (x, 0, z)) for frame, x, z in path)))
    return Needle("skewer", (0.003, 0.002, 0.4), (0.003, 0.002, 0.105), motion=keys, **forces)


def pushes(needle, frames):
    """The needle's downward force in each frame, and how many points it holds."""
    with simulation_of(Scene((BLOCK,), (FLOOR,), needles=(needle,))) as simulation:
        for _ in range(frames):
            simulation.advance()
            holds = simulation.state.multipliers.holds
            yield -holds.forces[:, 2].sum(), len(holds)


def test_a_tip_dents_the_surface_up_to_its_force_and_then_goes_through():
    forces, counts = np.array(list(pushes(skewer((25, 0, -0.08), puncture_force=40, grip=0), 24))).T
    peak = forces.argmax()
    assert forces[peak] <= 40.001 < forces[peak] + 1.2 * (forces[peak] - forces[peak - 1])
    assert (np.diff(forces[1 : peak + 1]) > 0).all() and counts[: peak + 1].max() == 1
    assert np.abs(forces[peak + 2 :]).max() < 0.01 and counts[-1] > 3


def test_a_tip_that_is_too_blunt_stays_outside():
    assert max(count for _, count in pushes(skewer((9, 0, -0.03), puncture_force=1e3), 12)) == 1


def test_friction_along_the_track_grows_with_its_length():
    forces = [force for force, _ in pushes(skewer((25, 0, -0.16), puncture_force=1, grip=30), 24)]
    assert forces[8] == pytest.approx(30 * 0.055, rel=0.3)
    assert forces[-2] == pytest.approx(30 * 0.1, rel=0.2)


@pytest.mark.parametrize(("grip", "lifted"), [(None, True), (0.3 * WEIGHT / 0.1, False)])
def test_a_skewer_lifts_and_carries_a_body_only_if_its_grip_bears_the_weight(grip, lifted):
    needle = skewer((9, 0, -0.1), (25, 0, 0.05), (41, 0.2, 0.05), grip=grip)
    block, _ = run(Scene((BLOCK,), (FLOOR,), needles=(needle,)))
    expected = [0.2, 0, 0.15] if lifted else [0, 0, 0]
    np.testing.assert_allclose(block.centre[-1] - block.centre[0], expected, atol=0.012)


def test_a_body_hangs_on_a_level_needle_that_starts_through_it():
    needle = Needle("spit", (-0.3, 0, 0.07), (0.3, 0, 0.07))
    with simulation_of(Scene((BLOCK,), needles=(needle,))) as simulation:
        (block,) = record(simulation, 24)
        support = simulation.state.multipliers.holds.forces.sum(0)
    np.testing.assert_allclose(support, [0, 0, WEIGHT], atol=0.02 * WEIGHT)
    assert np.abs(block.centre - block.centre[0]).max() < 0.003


def test_a_scene_file_describes_a_needle_or_is_told_what_it_lacks(tmp_path):
    (tmp_path / "tet.obj").write_text(
        "v 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 1\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n"
    )
    path, text = (
        tmp_path / "scene.toml",
        '[[body]]\nmesh = "tet.obj"\n[[needle]]\ntip = [0, 0, 1]\n',
    )
    path.write_text(text + "base = [0, 0, 3]\nkeys = [{ frame = 9, location = [0, 0, -1] }]")
    (needle,) = read_scene(path, ["needle.grip=4"]).needles
    assert (needle.grip, needle.puncture_force, needle.motion.pivot) == (4, None, (0, 0, 2))
    path.write_text(text)
    with pytest.raises(InputError, match="needs both its ends"):
        read_scene(path)
