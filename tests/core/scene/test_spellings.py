"""Files as other systems, editors and people save them."""

import gzip
import re
import sys

import mesh_files as files
import numpy as np
import pytest
import volume_files
from mesh_files import CUBE_POINTS, enclosed_volume

from pliant import InputError, read_mesh, read_scene

SAVED_AS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16 and crlf": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "unmarked utf-16": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "unmarked utf-32": lambda text: text.encode("utf-32-be"),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "doubled cr": lambda text: text.replace("\n", "\r\r\n").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", " \n\n")).encode(),
    "indented": lambda text: text.replace("\n", "\n  ").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "dos end mark": lambda text: text.encode() + b"\x1a",
}
IN_MESHES_ONLY = {
    "joined files": lambda text: text.replace("\n", "\n\ufeff").encode(),
    "no-break spaces": lambda text: text.replace(" ", "\u00a0").encode(),
    "fortran": lambda text: re.sub(r"(?<=\d)e(?=[-+]\d)", "D", text).encode(),
}
SCENE = '[scene]\nfps = 29.97\n[[body]]\nname = "gelée"\nmesh = "cube.obj"\n'


@pytest.fixture
def saved(tmp_path):
    def save(name, data):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        return tmp_path / name

    save("cube.obj", files.obj())
    return save


def text_meshes():
    surfaces = {"a.obj": files.obj(), "a.off": files.off(), "a.ply": files.ply()}
    every = surfaces | {"a.stl": files.stl()} | volume_files.cubes()
    return {name: data for name, data in every.items() if "b." not in name}


def content(mesh):
    return mesh.points.tolist(), mesh.triangles.tolist(), mesh.tets.tolist()


@pytest.mark.parametrize("way", SAVED_AS | IN_MESHES_ONLY)
def test_a_text_mesh_is_the_same_however_it_is_saved(saved, way):
    for name, data in text_meshes().items():
        other = (SAVED_AS | IN_MESHES_ONLY)[way](data.decode())
        assert content(read_mesh(saved(name, other))) == content(read_mesh(saved(name, data))), name


@pytest.mark.parametrize("way", SAVED_AS)
def test_a_scene_is_the_same_however_it_is_saved(saved, way):
    scene = read_scene(saved("SHOT.TOML", SAVED_AS[way](SCENE)))
    assert (scene.fps, scene.bodies[0].name) == (29.97, "gelée")


def test_decimal_commas_are_never_read_as_other_numbers(saved):
    for name, data in text_meshes().items():
        if name != "64.vtu":  # whose numbers are packed
            commas = re.sub(rb"(?<=\s[01])\.(?=0)", b",", data)
            with pytest.raises(InputError, match="decimal"):
                read_mesh(saved(name, commas))


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "cp932"])
def test_a_first_comment_may_be_in_another_script(saved, encoding):
    text = "# 立方体の模型\n" + files.obj().decode()
    assert enclosed_volume(read_mesh(saved("a.obj", text.encode(encoding)))) == pytest.approx(1)


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("a.obj", b"v\xa09 9 9\n" + files.obj(), "with spaces between"),
        ("a.obj", b"v\n" + files.obj(), "with spaces between"),
        ("a.obj", gzip.compress(files.obj()), "gzip"),
        ("a.off", b"<!DOCTYPE html>\n<html>", "web page"),
        ("a.obj", files.ply(), r"a \.ply file"),
        ("a.stl", files.stl(CUBE_POINTS * 8.625, binary=True).replace(b"\n", b"\r\n"), "line ends"),
        ("a.toml", SCENE.replace('"', "“"), "left double quotation mark"),
        ("a.toml", SCENE.replace("29.97", "29,97"), "decimal point"),
        ("a.toml", SCENE.encode("cp1252"), "line 4 is not UTF-8"),
        ("a.toml", SCENE.replace("cube.obj", r"models\cube.obj"), "single quotes"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_a_file_that_cannot_be_trusted_is_refused_with_its_cause(saved, name, data, cause):
    with pytest.raises(InputError, match=cause):
        read_scene(saved(name, data))


@pytest.mark.parametrize(
    "written", [r"'modèles\table.obj'", r'"modèles\table.obj"', r"'.\MODÈLES\table.OBJ'"]
)
def test_a_path_is_found_as_windows_would_find_it(saved, written):
    saved("mode\u0300les/table.obj", files.obj())  # macOS keeps an accent apart from its letter
    (body,) = read_scene(saved("a.toml", f"[[body]]\nmesh = {written}")).bodies
    assert body.name == "table"
    assert enclosed_volume(body.mesh) == pytest.approx(1)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has drives")
def test_a_path_on_a_windows_drive_is_named_as_such(saved):
    with pytest.raises(InputError, match="Windows machine"):
        read_scene(saved("a.toml", "[[body]]\nmesh = 'C:\\models\\cube.obj'"))


def test_a_y_up_model_in_millimetres_is_converted_before_it_is_placed(saved):
    x, y, z = (CUBE_POINTS * [10, 300, 20]).T
    path = saved("post.obj", files.obj(np.column_stack([x, y, z])))
    upright = np.column_stack([x, -z, y]) / 1000
    assert read_mesh(path, up="y", units="mm").points == pytest.approx(upright)
    assert enclosed_volume(read_mesh(path, up="Y", units="in")) == pytest.approx(6e4 * 0.0254**3)
    text = '[[body]]\nmesh = "post.obj"\nup = "y"\nunits = "mm"\nscale = [1, 1, 2]'
    (body,) = read_scene(saved("a.toml", text)).bodies
    assert body.mesh.points == pytest.approx(upright * [1, 1, 2])
    assert not body.mesh.notes
    with pytest.raises(InputError, match=r"post\.units cannot be 'metres'"):
        read_scene(path, ["post.units=metres"])


def test_a_hint_is_given_only_where_an_option_looks_needed(saved):
    def notes(name, data, *overrides):
        return " ".join(read_scene(saved(name, data), overrides).bodies[0].mesh.notes)

    standing = CUBE_POINTS - [0.5, 0, 0.5]
    assert "--units mm" in notes("a.stl", files.stl(CUBE_POINTS * 80))
    assert "--up y" in notes("a.obj", files.obj(standing))
    assert "--up y" in notes("a.gltf", files.gltf()[0])
    assert not notes("a.obj", files.obj())
    assert not notes("a.obj", files.obj(CUBE_POINTS - 0.5))
    assert not notes("a.obj", files.obj(standing * 80), "a.scale=0.01", "a.rotation=90,0,0")
    assert not notes("a.gltf", files.gltf()[0], "a.up=z")
