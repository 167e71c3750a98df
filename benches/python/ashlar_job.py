"""Stitches with ASHLAR, for stitching.py. It runs in an environment of its own, which has ASHLAR but not xcorr.

Its arguments are a folder with tiles.npy and stage.npy, and the number of runs. It prints JSON.
"""

import json
import sys
import time
import warnings
from pathlib import Path
from typing import Any
from unittest.mock import MagicMock

import numpy as np

# ASHLAR starts Java on import, for Bio-Formats. A reader over arrays needs neither.
sys.modules["jnius"] = MagicMock()
from ashlar import reg  # noqa: E402

# How far ASHLAR may move a link, in pixels. Its default is 15 micrometres, which is 23 pixels with a usual 10x lens.
MOST_SHIFT = 30


class ArrayMetadata(reg.Metadata):  # type: ignore[misc]
    num_channels, pixel_size = 1, 1.0

    def __init__(self, tiles: Any, stage: Any) -> None:
        self._tiles, self._stage = tiles, stage

    @property
    def _num_images(self) -> int:
        return len(self._tiles)

    @property
    def pixel_dtype(self) -> Any:
        return self._tiles.dtype

    def tile_position(self, tile: int) -> Any:
        return self._stage[tile]

    def tile_size(self, tile: int) -> Any:
        return np.array(self._tiles[tile].shape)


class ArrayReader(reg.Reader):  # type: ignore[misc]
    def __init__(self, tiles: Any, stage: Any) -> None:
        self._tiles, self.metadata = tiles, ArrayMetadata(tiles, stage)

    def read(self, series: int, c: int) -> Any:
        return self._tiles[series]


def main() -> None:
    folder, runs = Path(sys.argv[1]), int(sys.argv[2])
    tiles, stage = np.load(folder / "tiles.npy"), np.load(folder / "stage.npy")
    warnings.simplefilter("ignore")
    placing, fusing = [], []
    for _ in range(runs):
        start = time.perf_counter()
        # Its default is no smoothing, with which it rejects most links between noisy tiles.
        reader = ArrayReader(tiles, stage)
        aligner = reg.EdgeAligner(reader, max_shift=MOST_SHIFT, filter_sigma=1.0, do_make_thumbnail=False)
        aligner.run()
        placed = time.perf_counter()
        reg.Mosaic(aligner, aligner.mosaic_shape).assemble_channel(0)
        placing.append(placed - start)
        fusing.append(time.perf_counter() - placed)
    print(json.dumps({"positions": aligner.positions.tolist(), "placing": min(placing), "fusing": min(fusing)}))


if __name__ == "__main__":
    main()
