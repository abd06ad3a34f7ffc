"""One picture of the figures that `overview` saves."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .phases import PHASES, PRODUCT, SOLVES
from .swing import CLOSE

COLOURS = {"Pliant": "#c8283c", "MuJoCo": "#2f6db3"}
LINE = {"arrowstyle": "-", "color": "grey", "relpos": (0, 0.5)}
SHADES = ("#c8283c", "#ee8f7c", "#e9b44c", "#2f6db3", "#7fb2e0", "#5a9e6f", "#8c8c8c", "#cfcfcf")


def draw(found: dict[str, Any], path: Path) -> None:
    figure = Figure((11, 7.5), layout="constrained")
    panels = figure.subplots(2, 2).ravel()
    for axes, panel in zip(panels, (_ratios, _swing, _phases, _traffic), strict=True):
        axes.spines[["top", "right"]].set_visible(False)
        panel(axes, found)
    figure.savefig(path, dpi=100)


def _ratios(axes: Axes, found: dict[str, Any]) -> None:
    names, ratios = ([row[key] for row in found["steps"]] for key in ("scene", "ratio"))
    axes.bar_label(axes.barh(names, ratios, color=COLOURS["Pliant"]), fmt="%.0f×", padding=3)
    axes.invert_yaxis()
    axes.set(title="A step, against NumPy and SciPy", xlabel="times faster", xmargin=0.1)


def _swing(axes: Axes, found: dict[str, Any]) -> None:
    axes.axhspan(1e-3, 100 * CLOSE, color="#e8f2e8", label=f"within {CLOSE:.0%}")
    for program, colour in COLOURS.items():
        trials = [t for t in found["swing"] if t["program"] == program and t["drop"]]
        places = [
            (t["seconds"], max(100 * abs(t["drop"] / t["converged"] - 1), 0.01)) for t in trials
        ]
        if trials:
            axes.scatter(*np.transpose(places), s=14, color=colour, alpha=0.4, label=program)
        for trial, place in zip(trials, places, strict=True):
            if trial["verdict"]:
                axes.scatter(*place, s=60, color=colour)
                label = f"{trial['verdict']}, {trial['seconds']:.2f} s"
                lift = {"best": 12, "default": -14}.get(trial["verdict"], -34)
                axes.annotate(label, place, (8, lift), textcoords="offset points", arrowprops=LINE)
    axes.set(xlim=0, yscale="log", ylim=(0.007, 300), title="The swinging cantilever")
    axes.set(xlabel="processor seconds", ylabel="error of the drop, %")
    axes.legend(frameon=False, loc="upper right")


def _phases(axes: Axes, found: dict[str, Any]) -> None:
    names, left = [row["scene"] for row in found["phases"]], 0.0
    for phase, shade in zip(PHASES, SHADES, strict=True):
        widths = np.array([100 * row["shares"][phase] for row in found["phases"]])
        axes.barh(names, widths, left=left, color=shade, label=phase)
        left += widths
    axes.invert_yaxis()
    axes.set(title="Where a step's time goes, %", xlim=(0, 100))
    axes.legend(frameon=False, ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.08))


def _traffic(axes: Axes, found: dict[str, Any]) -> None:
    rows, peak = found["phases"], found["bandwidth"]
    for phase, shift in (PRODUCT, -0.2), (SOLVES, 0.2):
        shares = [100 * row["traffic"].get(phase, 0.0) / peak for row in rows]
        shade = SHADES[PHASES.index(phase)]
        axes.barh(np.arange(len(rows)) + shift, shares, 0.4, color=shade, label=phase)
    axes.axvline(100, color="black", linewidth=1)
    axes.set_yticks(range(len(rows)), [row["scene"] for row in rows])
    axes.invert_yaxis()
    axes.set(title=f"Bytes a second, as % of main memory's {peak / 1e9:.0f} GB/s")
    axes.legend(frameon=False, ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.08))
