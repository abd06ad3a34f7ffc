"""Other programs' files, and awkward names, through the commands."""

import csv
import json
import re
from pathlib import Path
from xml.etree import ElementTree

import mesh_files
import numpy as np
import pytest
import volume_files

from pliant import open_bake, read_mesh
from pliant.core.cli.main import main

NAMES = ["../x", "CON", "con", "=1+1", '"<a>&', "two\nlines\x1b[2J"]


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    (tmp_path / "project").mkdir()
    monkeypatch.chdir(tmp_path / "project")


def test_every_shared_volume_bakes_with_its_listed_volume(shared):
    with open(shared / "models" / "INDEX.tsv", newline="") as index:
        notes = {row["file"]: row["notes"] for row in csv.DictReader(index, delimiter="\t")}
    for path in sorted((shared / "models" / "volumes").iterdir()):
        settings = ["scene.frame_end=2", "solver.substeps=1", f"{path.stem}.density=1000"]
        assert main(["bake", str(path), "-o", "out", *(f"--set={each}" for each in settings)]) == 0
        frame = open_bake("out").frame(path.stem, 2)
        assert (frame.vertices[:, 2] < frame.rest_vertices[:, 2]).all(), path.name
        if listed := re.search(r"volume ([^;]+)", notes[f"volumes/{path.name}"] or ""):
            assert frame.masses.sum() == pytest.approx(1000 * float(listed[1]), rel=1e-4), path.name


def test_a_bare_mesh_gets_a_hint_and_the_options_that_it_names(capsys):
    Path("=1+1.STL").write_bytes(
        mesh_files.stl((mesh_files.CUBE_POINTS - [0.5, 0, 0.5]) * [40, 90, 40])
    )
    quick = ["bake", "=1+1.STL", "--set", "scene.frame_end=1", "--set", "=1+1.nodes=100"]
    assert main(quick) == 0
    assert re.search(r"(?s)--units mm.*--up y", capsys.readouterr().out)
    assert main([*quick, "--units", "mm", "--up", "Y"]) == 0
    assert main(["mesh", "=1+1.STL", "-o", "a.vtu", "--nodes=100", "--units=mm", "--up=y"]) == 0
    assert "--u" not in capsys.readouterr().out
    assert np.ptp(open_bake("=1+1_bake").vertices("=1+1", 1), 0) == pytest.approx(
        [0.04, 0.04, 0.09]
    )
    assert np.ptp(read_mesh("a.vtu").points, 0) == pytest.approx([0.04, 0.04, 0.09], rel=0.2)


def test_awkward_names_stay_text_in_every_path_table_and_file(tmp_path, capsys):
    Path("cube.msh").write_bytes(volume_files.cubes()["2.msh"])
    bodies = [
        f"[[body]]\nname = {json.dumps(name)}\nmesh = 'cube.msh'\nlocation = [{2 * i}, 0, 0]\n"
        for i, name in enumerate(NAMES)
    ]
    Path("a.toml").write_text("[scene]\nframe_end = 2\n" + "".join(bodies))
    assert main(["bake", "a.toml", "-o", "out/bake", "--set", "../x.density=7"]) == 0
    for kind in ("pc2", "mdd", "vtu", "usd"):
        assert main(["export", "out/bake", "--format", kind, "-o", f"out/{kind}/"]) == 0
    assert main(["preview", "out/bake", "-o", "out/a.png", "--width", "32"]) == 0
    printed = capsys.readouterr().out
    assert "  ../x: 8 nodes, 7 kg" in printed and "  =1+1: " in printed and "\x1b" not in printed
    assert list(open_bake("out/bake").report["bodies"]) == NAMES
    assert [path.name for path in tmp_path.iterdir()] == ["project"]
    assert {path.name for path in Path().iterdir()} == {"cube.msh", "a.toml", "out"}
    for kind, suffix in (("pc2", "pc2"), ("mdd", "mdd"), ("vtu", "pvd")):
        stems = {path.stem.lower() for path in Path("out", kind).glob(f"*.{suffix}")}
        assert len(stems) == len(NAMES) and "con" not in stems
        assert all(re.fullmatch(r"\w+", stem) for stem in stems)
    for series in Path("out/vtu").glob("*.pvd"):
        pieces = [each.get("file") for each in ElementTree.parse(series).iter("DataSet")]
        assert len(pieces) == 2 and all((series.parent / name).is_file() for name in pieces)
    prims = re.findall(r'def Mesh "([A-Za-z_]\w*)"\n', Path("out/usd/bake.usda").read_text())
    assert len(set(prims)) == len(NAMES)
