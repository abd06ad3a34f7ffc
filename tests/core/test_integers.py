"""Under NumPy 1 on Windows the default integer has 32 bits, so the source never relies on it."""

import ast
from pathlib import Path

import pytest

import pliant

ROOT = Path(pliant.__file__).parent
# Each of these may give the default integer, unless it has a type as this positional argument.
TYPE_PLACES = {"np.arange": 3, "np.cumsum": 2, "np.full": 2, "np.indices": 1}


def leaves_it_open(call):
    name = ast.unparse(call.func)
    given = [ast.unparse(each) for each in [*call.args, *(word.value for word in call.keywords)]]
    if name.startswith("np.") or name.endswith(".astype"):
        return bool({"int", "np.int_"} & set(given)) or (
            len(call.args) <= TYPE_PLACES.get(name, -1)
            and "dtype" not in {word.arg for word in call.keywords}
            and not (name == "np.full" and is_plainly_not_whole(given[1]))
        )
    return False


def is_plainly_not_whole(text):
    return text.lstrip("-") in ("True", "False", "np.inf", "np.nan") or "." in text[:3].strip("np")


def found_in(source):
    calls = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call))
    return [ast.unparse(call) for call in calls if leaves_it_open(call)]


@pytest.mark.parametrize(
    "source",
    ["np.arange(n)", "np.cumsum(flags)", "np.full(n, -1)", "x.astype(int)", "np.ones(n, int)"],
)
def test_the_check_finds_each_way(source):
    assert found_in(source) == [source]


def test_no_array_of_integers_is_made_without_its_type():
    paths = [path for part in ("core", "addon") for path in (ROOT / part).rglob("*.py")]
    found = {path.name: found_in(path.read_text(encoding="utf-8")) for path in paths}
    assert {name: calls for name, calls in found.items() if calls} == {}
