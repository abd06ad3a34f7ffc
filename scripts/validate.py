"""Measure Pliant against theory, scikit-fem and its papers, and write docs/validation.md.

python scripts/validate.py [SECTION]... [-o PAGE]

With sections named, the page keeps its others. The exit status is 1 if a figure misses its bound.
"""

import argparse
import re
import sys
import textwrap
from importlib import import_module
from pathlib import Path

from validation.checks import Checks

ROOT = Path(__file__).resolve().parents[1]
SECTIONS = ("closed_forms", "convergence", "peer", "warping", "cuts")
OPENING = """\
# Validation

`python scripts/validate.py` measures every figure here and writes this page. It needs the `dev`
extra, and fails if a figure misses its bound. Nothing here is timed: see
[Performance](performance.md) for speed.
"""


def refilled(text: str) -> str:
    """With even lines in its paragraphs and lists, whatever figures were put into them."""

    def fill(item: str) -> str:
        indent = "  " * item.startswith("- ")
        return textwrap.fill(
            " ".join(item.split()), 100, subsequent_indent=indent, break_on_hyphens=False
        )

    return "\n\n".join(
        block if block.startswith("|") else "\n".join(map(fill, re.split(r"\n(?=- )", block)))
        for block in text.split("\n\n")
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("-o", "--out", type=Path, default=ROOT / "docs" / "validation.md")
    options = parser.parse_args()
    if unknown := set(options.names) - set(SECTIONS):
        parser.error(f"there is no section {unknown.pop()!r}; choose from {', '.join(SECTIONS)}")
    sys.path.append(str(ROOT / "tests"))  # for `motion`, which runs a scene in memory
    page = options.out.read_text(encoding="utf-8") if options.out.exists() else ""
    earlier = dict(re.findall(r"^## ([^\n]+)\n(.*?)(?=^## |\Z)", page, re.DOTALL | re.MULTILINE))
    checks, parts = Checks(), [OPENING]
    for name in SECTIONS:
        module = import_module(f"validation.{name}")
        text = earlier.get(module.TITLE, "")
        if name in (options.names or SECTIONS):
            print(text := refilled(module.section(checks)), flush=True)
        parts += [f"## {module.TITLE}\n\n{text.strip()}\n"] * bool(text)
    options.out.write_text("\n".join(parts), encoding="utf-8")
    sys.exit("\n".join(f"Out of bounds: {what}" for what in checks.failed) or None)


if __name__ == "__main__":
    main()
