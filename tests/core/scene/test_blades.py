import mesh_files
import numpy as np
import pytest
import shapes

from pliant import Blade, Body, Collider, InputError, Key, Keys, Material, Mesh, Scene, read_scene
from pliant.core.scene.leading import leading_blade
from pliant.core.scene.validate import checked_scene

BODY = '[[body]]\nmesh = "cube.obj"\n'
BLADE = '[[blade]]\nname = "knife"\n'
EDGE = "edge = [[0.5, -1, 2], [0.5, 0, 1.5], [0.5, 2, 2]]\n"
PLATE = 'mesh = "cube.obj"\nscale = [0.02, 3, 1]\nlocation = [0.49, -1, 2]\n'
KEYS = "keys = [{ frame = 1 }, { frame = 9, location = [0, 0, -2], rotation = [5, 0, 0] }]\n"
FLATS = f'[[collider]]\nname = "knife"\n{PLATE}'
SCENE = Scene([Body("block", shapes.box(1.0), Material(1e5))])


@pytest.fixture
def read(tmp_path):
    def read(text, *overrides):
        (tmp_path / "cube.obj").write_bytes(mesh_files.obj())
        (tmp_path / "scene.toml").write_text(BODY + text)
        return read_scene(tmp_path / "scene.toml", overrides)

    return read


def test_an_edge_is_a_polyline_that_turns_about_its_centre(read):
    scene = read(BLADE + EDGE + KEYS, "cube.tear_stress=5e4")
    assert scene.blades[0].segments.tolist() == [[0, 1], [1, 2]]
    assert scene.blades[0].motion.pivot == (0.5, 0.5, 1.75)
    assert not scene.colliders and scene.bodies[0].material.tear_stress == 5e4


@pytest.mark.parametrize(
    "text",
    [
        BLADE + EDGE + PLATE + KEYS,
        BLADE + PLATE + KEYS,
        BLADE + EDGE + KEYS + FLATS,
        BLADE + EDGE + FLATS + KEYS,
        BLADE + EDGE + KEYS + FLATS + KEYS,
        BLADE + KEYS + FLATS,
        BLADE + FLATS + KEYS,
    ],
)
def test_a_knifes_edge_and_flats_move_as_one(read, text):
    scene = read(text, "knife.friction=0.1")
    (blade,), (flats,) = scene.blades, scene.colliders
    assert blade.motion == flats.motion and flats.friction == 0.1
    assert blade.motion.pivot == pytest.approx((0.5, 0.5, 2.5))
    assert checked_scene(scene).blades[0].motion == blade.motion


def test_a_mesh_gives_the_edge_and_need_not_collide(read):
    scene = read(BLADE + PLATE + KEYS.replace("[5,", "[0,"), "knife.collide=false")
    assert scene.blades[0].edge == pytest.approx(np.array([[0.5, -1, 2], [0.5, 2, 2]]))
    assert not scene.colliders and scene.blades[0].motion


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (BLADE, "knife needs edge"),
        (BLADE + "edge = [0, 0, 1]", "knife.edge must be two or more points"),
        (BLADE + "edge = [[0, 0, 1], [0, 0, 1]]", "knife.edge has no length"),
        (BLADE + "edge = [[0, 0, 1], [0, nan, 1]]", "knife.edge must be a finite"),
        (BLADE + EDGE + "location = [0, 0, 1]", "knife.location is for a blade with a mesh"),
        (BLADE + EDGE + "egde = 1", "Did you mean 'edge'"),
        (BLADE + PLATE + FLATS, "is a collider too"),
        ((BLADE + EDGE) * 2, "'knife' is used 2 times"),
        ("material = { tear_stress = 0 }", "cube.tear_stress must be above 0"),
    ],
)
def test_a_mistake_is_named(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_segments_must_name_points_of_the_edge():
    blade = Blade("knife", [[0, 0, 0], [1, 0, 0]], [[0, 2]])
    with pytest.raises(InputError, match=r"knife\.segments"):
        checked_scene(Scene(SCENE.bodies, [Collider("knife", shapes.box(1.0))], blades=[blade]))


def prism(section, closed=True):
    """An X-Z outline drawn out along Y from -1 to 1."""
    n = len(section)
    points = [(x, y, z) for y in (-1, 1) for x, z in section]
    sides = [(i, (i + 1) % n) for i in range(n if closed else n - 1)]
    faces = [face for a, b in sides for face in ((a, b, b + n), (a, b + n, a + n))]
    faces += [(s, s + i, s + i + 1) for s in (0, n) for i in range(1, n - 1) if closed]
    return Mesh(points, faces)


def apart(mesh):
    return Mesh(mesh.points[mesh.triangles.ravel()], np.arange(mesh.triangles.size).reshape(-1, 3))


TURNS = np.linspace(0, 2 * np.pi, 8, endpoint=False)
KNIVES = {
    "sheet": prism([(0, 1), (0, 2)], closed=False),
    "wedge": prism([(0, 1), (0.05, 2), (-0.05, 2)]),
    "loose wedge": apart(prism([(0, 1), (0.05, 2), (-0.05, 2)])),
    "slab": prism([(-0.02, 1), (0.02, 1), (0.02, 2), (-0.02, 2)]),
    "wire": prism(np.column_stack([np.sin(TURNS), 101 + np.cos(TURNS)]) / 100),
}
STROKES = {
    "chop": [(0, 0, -2)],
    "aside, down and up": [(0.3, 0, 0), (0.3, 0, -1.4), (0.3, 0, 1), (5, 0, 1)],
    "short": [(0, 0, -0.1)],
}


def found(mesh, places):
    keys = [Key(1), *(Key(9 + 8 * i, place) for i, place in enumerate(places))]
    blade = leading_blade("knife", mesh, Keys(tuple(keys), (0, 0, 0)), SCENE)
    return blade.edge[blade.segments]


@pytest.mark.parametrize("stroke", [*STROKES.values(), []], ids=[*STROKES, "still"])
@pytest.mark.parametrize("knife", KNIVES)
def test_the_leading_edge_is_one_line_along_the_middle_of_the_bottom(knife, stroke):
    (ends,) = found(KNIVES[knife], stroke)
    assert np.sort(ends, axis=0) == pytest.approx(np.array([[0, -1, 1], [0, 1, 1]]), abs=1e-9)


def test_a_saw_cuts_with_its_bottom_and_never_its_back():
    ends = found(KNIVES["slab"], [(0, 0, -0.45), (0, 1, -0.6), (0, -1, -0.8), (0, 1, -1)])
    assert (ends[:, :, 2] == 1).all(axis=1).any() and not (ends[:, :, 2] == 2).all(axis=1).any()


@pytest.mark.parametrize("walls", [[0.3], [0.3, 0.29]])
def test_a_pastry_cutter_cuts_with_one_ring(walls):
    section = [(walls[0], 1), (walls[0], 2), *((r, z) for r in walls[1:] for z in (2, 1))]
    n, points = len(section), [(r * np.cos(a), r * np.sin(a), z) for a in TURNS for r, z in section]
    quads = [
        (i * n + k, i * n + (k + 1) % n, (i + 1) % 8 * n + (k + 1) % n, (i + 1) % 8 * n + k)
        for i in range(8)
        for k in range(n if n > 2 else 1)
    ]
    ends = found(Mesh(points, np.array(quads)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)), [(0, 0, -2)])
    assert len(ends) == 8 and (ends[:, :, 2] == 1).all()
    assert np.linalg.norm(ends[:, :, :2], axis=2) == pytest.approx(0.3)
