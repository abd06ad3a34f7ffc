import validate
from validation import peer
from validation.checks import Checks


def test_the_same_mesh_settles_and_vibrates_as_in_scikit_fem():
    text = peer.section(checks := Checks())
    assert "`stvk`" in text and not checks.failed


def test_a_miss_is_always_shown_and_fails_unless_it_is_explained():
    checks = Checks()
    checks.explained.add("known")
    cells = [checks.error(what, error, 0.01)[0] for what, error in [("known", 0.5), ("new", -0.02)]]
    assert all("out of bounds" in cell for cell in cells)
    assert checks.failed == ["new: -2.00%"]


def test_refilling_leaves_tables_and_lists_as_they_are():
    text = "| a |\n| b |\n\n- one\n- two"
    assert validate.refilled(f"some\nwords\n\n{text}") == f"some words\n\n{text}"
