"""Noticing blades that pass through a body on the grid, which they cannot cut."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..bodies.body import SoftBody
from ..geometry.embedding import carry
from ..scene.model import Blade
from ..scene.wording import shown
from .blades import chains_of
from .crossings import Soup

SPARED = (
    "The blade {} passed through {} without cutting it, since a grid cannot be cut. "
    'Set that body\'s discretization to "tets".'
)


class Spared:
    def __init__(self, blades: Sequence[Blade], body: SoftBody) -> None:
        self._blades, self._body = blades, body
        self._chains = [chains_of(blade, body.cell) for blade in blades]
        self.met = [False] * len(blades)

    def follow(self, number: int, tail: Floats, head: Floats, x: Floats) -> None:
        """A blade's points go from `tail` to `head`, and the body's nodes are at `x`."""
        swept, skin = np.vstack([tail, head]), self._body.skin
        if self.met[number] or (swept.min(0) > x.max(0)).any() or (swept.max(0) < x.min(0)).any():
            return
        soup = Soup(carry(skin.nodes, skin.weights, x), skin.triangles.astype(np.int64))
        paths = [(chain.at(tail), chain.at(head)) for chain in self._chains[number]]
        self.met[number] = any(soup.crossings(*path).any() for path in paths)

    def warnings(self) -> list[str]:
        names = [blade.name for blade, met in zip(self._blades, self.met, strict=True) if met]
        return [SPARED.format(shown(name), shown(self._body.spec.name)) for name in names]
