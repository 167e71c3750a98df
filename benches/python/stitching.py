"""Stitches the same tiles with xcorr and with ASHLAR, and compares their errors at the seams and their times."""

import json
import subprocess
import sys
import tempfile
import warnings
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from pathlib import Path

import cv2
import numpy as np

import xcorr
from common import TARGET, Array, argument_parser, best_times, write_csv
from workloads import SCENE_SIDE, scenes

SIDE, STEP = 512, 460
"""The generated tiles overlap by a tenth."""
MARGIN = 100
"""The room in the scene for the stage's errors and a turned camera."""
REFERENCE_RADIUS = 16


@dataclass(frozen=True)
class Scan:
    tiles: Array
    stage: Array
    seams: dict[tuple[int, int], Array]
    """The right offset of the second tile in the first, for tiles that share a side."""


def sides(positions: Array, shape: tuple[int, ...]) -> list[tuple[int, int]]:
    """The pairs of tiles that overlap along more than half of a side."""
    pairs = combinations(range(len(positions)), 2)
    overlaps = {(a, b): 1 - np.abs(positions[b] - positions[a]) / shape for a, b in pairs}
    return [pair for pair, overlap in overlaps.items() if overlap.min() > 0 and overlap.max() > 0.5]


def generated(scene: Array, across: int, degrees: float, vignetting: float) -> Scan:
    """Tiles at fractional positions, with photon noise, from a stage that errs by up to 5 pixels."""
    rng = np.random.default_rng(0)
    stage = STEP * np.array(list(np.ndindex(across, across)), float)
    sin, cos = np.sin(np.radians(degrees)), np.cos(np.radians(degrees))
    truth = MARGIN + stage @ [[cos, sin], [-sin, cos]] + rng.uniform(-5, 5, stage.shape)
    shade = 1 - vignetting * ((np.indices((SIDE, SIDE)) / SIDE - 0.5) ** 2).sum(axis=0) * 2

    def expose(y: float, x: float) -> Array:
        flags = cv2.INTER_LANCZOS4 | cv2.WARP_INVERSE_MAP
        light = cv2.warpAffine(scene, np.array([[1, 0, x], [0, 1, y]]), (SIDE, SIDE), flags=flags)
        return np.asarray(rng.poisson(np.maximum(light * shade, 0)), "u2")

    seams = {(a, b): truth[b] - truth[a] for a, b in sides(stage, (SIDE, SIDE))}
    return Scan(np.stack([expose(y, x) for y, x in truth]), stage, seams)


def generated_scans(sections: Path | None, across: int) -> dict[str, Scan]:
    tissue = scenes("next section", sections)[0].astype("f4")
    # Cells of some 15 pixels with the tissue's texture, which cover about 2% of a dim background.
    centres = np.random.default_rng(1).random(tissue.shape) < 1e-4
    cells = np.minimum(cv2.GaussianBlur(400 * centres.astype("f4"), (0, 0), 4), 1)
    return {
        "tissue": generated(100 + 4 * tissue, across, degrees=0, vignetting=0),
        "tissue, vignetted and turned": generated(100 + 4 * tissue, across, degrees=0.7, vignetting=0.4),
        "sparse cells, vignetted and turned": generated(100 + 8 * cells * tissue, across, degrees=0.7, vignetting=0.4),
    }


def real(path: Path) -> Scan:
    """The tiles of a folder or a layout. OpenCV measures the seams, since their true offsets are not known."""
    found = xcorr.tiles(path, progress=False).positions
    is_placed = np.isfinite(found["y"])
    tiles = np.stack([xcorr.read((path if path.is_dir() else path.parent) / name) for name in found["tile"][is_placed]])
    positions = np.column_stack([found["y"], found["x"]])[is_placed]
    stage = np.column_stack([found["stage_y"], found["stage_x"]])[is_placed]
    if path.is_dir():
        # ASHLAR needs stage positions, so both get those of a stage that errs by up to 5 pixels.
        stage = positions + np.random.default_rng(0).uniform(-5, 5, positions.shape)
    pairs = sides(positions, tiles.shape[1:])
    seams = {(a, b): measure_seam(tiles[a], tiles[b], positions[b] - positions[a]) for a, b in pairs}
    return Scan(tiles, stage, {pair: offset for pair, offset in seams.items() if offset is not None})


def measure_seam(first: Array, second: Array, near: Array) -> Array | None:
    """The offset at which OpenCV finds the middle of an overlap, if it is sure of it."""
    first, second = (cv2.GaussianBlur(tile.astype("f4"), (0, 0), 1) for tile in (first, second))
    first, second = (tile - cv2.GaussianBlur(tile, (0, 0), 8) for tile in (first, second))
    near = near.round().astype(int)
    start, end = np.maximum(near, 0), np.minimum(near, 0) + first.shape
    radius = min(REFERENCE_RADIUS, (end - start).min() // 3)
    (top, left), (bottom, right) = start - near + radius, end - near - radius
    area = first[start[0] : end[0], start[1] : end[1]]
    scores = cv2.matchTemplate(area, second[top:bottom, left:right], cv2.TM_CCOEFF_NORMED)
    y, x = np.unravel_index(scores.argmax(), scores.shape)
    if scores[y, x] < 0.5 or min(y, x) == 0 or max(y, x) == 2 * radius:
        return None
    # The top of a parabola through three scores, along each axis.
    fractions = [(a - c) / (2 * (a - 2 * b + c)) for a, b, c in (scores[y - 1 : y + 2, x], scores[y, x - 1 : x + 2])]
    return np.asarray(near + np.add((y, x), fractions) - radius)


def ours(scan: Scan, workers: int, runs: int) -> tuple[Array, float, float]:
    """The positions, and the seconds for placing and for fusing."""
    place = partial(xcorr.tiles, scan.tiles, scan.stage, workers=workers, backend="cpu", progress=False)
    mosaic = place()
    placing, fusing = best_times(runs, place, partial(mosaic.fuse, progress=False))
    return np.column_stack([mosaic.positions["y"], mosaic.positions["x"]]), placing, fusing


def theirs(scan: Scan, python: Path, runs: int) -> tuple[Array, float, float]:
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "tiles.npy"), scan.tiles)
        np.save(Path(folder, "stage.npy"), scan.stage)
        command = [str(python), str(Path(__file__).with_name("ashlar_job.py")), folder, str(runs)]
        result = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.splitlines()[-1])
    return np.array(result["positions"]), result["placing"], result["fusing"]


def main() -> int:
    parser = argument_parser(__doc__)
    most_across = (SCENE_SIDE - 2 * MARGIN - SIDE) // STEP + 1
    parser.add_argument("--across", type=int, choices=range(2, most_across + 1), default=most_across)
    parser.add_argument("--tiles", type=Path, nargs="*", default=[], help="folders or layouts of real grey tiles")
    parser.add_argument("--ashlar", type=Path, default=TARGET / "ashlar/bin/python", help="a Python that has ASHLAR")
    args = parser.parse_args()
    warnings.simplefilter("ignore", RuntimeWarning)

    rows = []
    for name, scan in (generated_scans(args.sections, args.across) | {str(p): real(p) for p in args.tiles}).items():
        print(f"{name}: {len(scan.tiles)} tiles, {len(scan.seams)} seams")
        results = {"xcorr": ours(scan, args.workers, args.runs), "ASHLAR": theirs(scan, args.ashlar, args.runs)}
        for program, (positions, placing, fusing) in results.items():
            errors = [np.hypot(*(positions[b] - positions[a] - offset)) for (a, b), offset in scan.seams.items()]
            median, worst = np.percentile(errors or [np.nan], [50, 100])
            figures = {"median": median, "worst": worst, "placing": placing, "fusing": fusing}
            rows.append({"scan": name, "program": program, **figures})
            print(f"  {program:6}  seams off by {median:.2f} pixels, at worst {worst:.2f}", end="; ")
            print(f"placed in {placing:.2f} s, fused in {fusing:.2f} s")
    write_csv("stitching.csv", rows)
    return 0


if __name__ == "__main__":
    sys.exit(main())
