"""Fast, exact, batched normalized 2-D cross-correlation.

>>> import numpy as np, xcorr
>>> image = np.random.default_rng(0).random((200, 300))
>>> found = xcorr.match(image, image[40:104, 70:134])
>>> found.top, found.left
(40, 70)
"""

from ._align import align
from ._aligned import AlignedSeries, Alignment
from ._batch import batch
from ._drift import Drift, drift
from ._files import read
from ._grid import grid
from ._matchers import backends, describe
from ._native import __version__
from ._options import Options
from ._pair import match, surface
from ._results import Columns, Peak
from ._stacks import Stack, stacks
from ._tiles import Mosaic, tiles
from ._write import write

__all__ = [
    "AlignedSeries",
    "Alignment",
    "Columns",
    "Drift",
    "Mosaic",
    "Options",
    "Peak",
    "Stack",
    "__version__",
    "align",
    "backends",
    "batch",
    "describe",
    "drift",
    "grid",
    "match",
    "read",
    "stacks",
    "surface",
    "tiles",
    "write",
]
