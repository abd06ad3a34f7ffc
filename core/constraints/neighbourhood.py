"""The part of a pile that a later pass of a step has to solve again.

A pile takes as many passes as its worst body needs. If each of them solved every body, a step would
cost more than in proportion to the bodies.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Ints

LARGEST_SHARE = 0.7  # of the rows: a larger neighbourhood saves too little


class Neighbourhood(NamedTuple):
    """Some bodies. Their rows with the other bodies keep the forces that they have."""

    members: Bools  # for each body
    inside: Bools  # for each row

    @staticmethod
    def around(disturbed: Bools, pairs: Ints) -> "Neighbourhood | None":
        """The `disturbed` bodies and those that they touch, or None if all should be solved."""
        first, second = pairs.T
        # A body stands in for the collider that it touches.
        second = np.where((second >= 0) & (second < len(disturbed)), second, first)
        members, touched = disturbed.copy(), disturbed[first] | disturbed[second]
        members[first[touched]] = members[second[touched]] = True
        inside = members[first] & members[second]
        if members.all() or inside.sum() > LARGEST_SHARE * len(pairs):
            return None
        return Neighbourhood(members, inside)
