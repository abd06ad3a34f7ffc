"""What a fit found."""

from dataclasses import dataclass, field
from pathlib import Path

from ..scene.model import Scene
from .parameters import Value


@dataclass(frozen=True, eq=False)
class Fit:
    values: dict[str, Value]  # by the keys that were asked for
    converged: bool
    undecided: list[str]  # the keys whose values the observations do not tell
    warnings: list[str]
    misfit: float  # m, the typical gap between an observed point and the body
    scene: Scene = field(repr=False)  # with the values put in


@dataclass(frozen=True)
class FitProgress:
    share: float  # of the work, roughly
    text: str
    compiling: tuple[int, int] | None = None  # kernels that are ready, of about so many


def written(value: Value, digits: int = 6) -> str:
    """As in a scene file."""
    if isinstance(value, tuple):
        return f"[{', '.join(written(part, digits) for part in value)}]"
    return f"{value:.{digits}g}"


def pictures_beside(preset: Path) -> tuple[Path, Path]:
    """Where the plot of the search goes, and the picture of the fit over the observations."""
    return preset.with_name(f"{preset.stem}_plot.png"), preset.with_name(
        f"{preset.stem}_overlay.png"
    )
