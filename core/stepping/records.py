"""The kinds of record that a simulation's checkpoint may hold."""

from ..bodies.tets.inheritance import Numbering
from ..bodies.tets.maps import Maps
from ..bodies.tets.terms import CellTerms
from ..collision.candidates import Candidates
from ..collision.tangles import Tangles
from ..linalg.factor import Factor
from ..linalg.graph import Graph
from ..linalg.inverse import PartialInverse
from ..linalg.matrix import BlockMatrix
from ..linalg.preconditioner import Fresh
from ..linalg.tree import EliminationTree
from ..meshing.solid import Skin
from ..model.multipliers import ContactForces, Holds, Multipliers
from ..model.state import Knot, State
from .controller import Clock
from .simulation import Simulation

_STATE = (State, Knot, Multipliers, ContactForces, Holds, Clock, Candidates, Tangles)
_FACTORS = (Fresh, PartialInverse, Factor, BlockMatrix, Graph, EliminationTree)


def records_of(simulation: Simulation) -> list[type]:
    """Straight after set-up. Other scenes do not load what only cuts need."""
    kinds: list[type] = [*_STATE, *_FACTORS]
    for body in simulation.model.bodies:
        kinds += [kind for kind in body.factor.RECORDS if kind not in kinds]
    if simulation.cuts:
        from ..cutting.records import RECORDS

        kinds += [*RECORDS, Numbering, Maps, CellTerms, Skin]
    return kinds
