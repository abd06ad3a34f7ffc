"""The kinds of record that a checkpoint holds of cut bodies, and of their factors."""

from ..linalg.border import Border, Halfway, Reach
from ..linalg.reordering import Reordering
from ..linalg.updated import Snapped, Through, UpdatedInverse
from .basis import Basis, Shape, Update
from .blades import Chain
from .cells import Cells
from .crossings import Soup
from .factors import Based
from .hull import Hull
from .piece import Piece
from .seams import Opened
from .sheet import Sheet
from .strokes import Stroke
from .surface import Surface, Vertices
from .tears import Tear

_PIECES = (Piece, Cells, Sheet, Soup, Stroke, Chain, Tear, Surface, Hull, Opened, Vertices)
_FACTORS = (Based, Basis, Shape, Update, Reordering, UpdatedInverse)
RECORDS: tuple[type, ...] = (*_PIECES, *_FACTORS, Border, Halfway, Reach, Snapped, Through)
