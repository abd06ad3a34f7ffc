from pathlib import Path, PureWindowsPath

import numpy as np
import pytest

from pliant import InputError
from pliant.core.batch.plan import parse_grid, plan, written_grid


def names(sources, *options):
    return [job.name for job in plan([*map(Path, sources)], parse_grid(options))]


def test_every_input_meets_every_combination():
    assert names(["a.toml", "b.blend", "./a.toml"], "x.young=1e5,2e5", "scene.fps=24,30") == [
        f"{stem}_scene.fps={fps}_x.young={young}"
        for stem in "ab"
        for young in ("1e5", "2e5")
        for fps in (24, 30)
    ]


def test_commas_in_brackets_and_quotes_and_signs_in_names_stay_text():
    grid = parse_grid(["=1+1.velocity=[0,0,1], [0,0,2]", "../x.mesh='a,b.obj',c.obj"])
    assert grid == {"=1+1.velocity": ["[0,0,1]", "[0,0,2]"], "../x.mesh": ["'a,b.obj'", "c.obj"]}


def test_python_values_are_written_as_on_the_command_line():
    vary = {"a.b": np.array([0.5, 1]), "a.c": [True, "foam", (0, 0, 1)], "a.d": range(2)}
    written = {"a.b": ["0.5", "1.0"], "a.c": ["true", "foam", "[0,0,1]"], "a.d": ["0", "1"]}
    assert written_grid(vary) == written


def test_folders_are_harmless_and_differ_on_any_file_system():
    sources = ["CON.toml", "=1+1.toml", "-rf.toml", "a/s.toml", "b/S.toml", "模" * 80 + ".obj"]
    for found in names(sources), names(sources, "../x.name=../..,a/b,a_b,A_B,NUL,x.,x"):
        assert len(set(map(str.casefold, found))) == len(found)
        for name in found:
            assert PureWindowsPath(name).parts == (name,) and len(name.encode()) < 128
            assert name[0].isalnum() and name[-1] not in ". "
            assert name.partition(".")[0].upper() not in ("CON", "NUL")


def test_a_folder_keeps_its_name_when_the_grid_grows_or_is_reordered():
    before = names(["a.toml"], "x.velocity=[0,0,1]", "x.young=1")
    assert before[0] in names(["b.toml", "a.toml"], "x.young=2,1", "x.velocity=[0,1,0],[0,0,1]")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["young"], "KEY=A,B,C"),
        (["a.young="], "one or more"),
        (["a.young=1,1"], "different"),
        (["a.young=1", "a.young=2"], "twice"),
        ([f"a.k{key}=0,1,2,3,4,5,6,7,8,9" for key in range(9)], "1,000,000,000 jobs"),
    ],
)
def test_a_bad_grid_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        names(["a.toml"], *options)
