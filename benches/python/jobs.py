"""Times whole jobs beside the loops over OpenCV that do the same, and checks that the answers agree."""

import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import cv2
import numpy as np

import xcorr
from common import Array, argument_parser, best_times, opencv, write_csv
from workloads import scenes

Job = tuple[Callable[[], Array], Callable[[], Array]]
"""xcorr's way and OpenCV's. Their answers agree if they are less than a pixel or a degree apart."""

find = partial(opencv, ipp=True)


def in_threads(workers: int, work: Callable[[Any], Any], items: Iterable[Any]) -> Array:
    with ThreadPoolExecutor(workers) as pool:
        return np.array(list(pool.map(work, items)))


def angles(first: Array, second: Array, workers: int) -> Job:
    """A 424² template in a 2000² image, at 31 angles."""

    def turn(pixels: Array, degrees: float) -> Array:
        matrix = cv2.getRotationMatrix2D(((len(pixels) - 1) / 2,) * 2, degrees, 1)
        return cv2.warpAffine(pixels, matrix, pixels.shape[::-1], borderValue=(float(pixels.mean()),))

    image, template = first[:2000, :2000].copy(), turn(second[200:800, 300:900].copy(), 4)[88:512, 88:512].copy()

    def ours() -> Array:
        found = xcorr.match(image, template, mode="valid", angles=(-15, 15, 1), workers=workers, backend="cpu")
        return np.array([found.angle])

    def theirs() -> Array:
        found = in_threads(workers, lambda degrees: find(image, turn(template, degrees)), range(-15, 16))
        return np.array([found[:, 2].argmax() - 15])

    return ours, theirs


def grid(block: int, step: int, radius: int, first: Array, second: Array, workers: int) -> Job:
    """Blocks of a 3200² image. Only those whose search lies inside the image are compared."""
    fixed, moving = first[:3200, :3200].copy(), second[:3200, :3200].copy()
    corners = np.arange(0, 3200 - block + 1, step)
    is_inner = (corners >= radius) & (corners + block + radius <= 3200)

    def ours() -> Array:
        sizes = {"block": block, "step": step, "radius": radius}
        columns = xcorr.grid(fixed, moving, workers=workers, backend="cpu", progress=False, **sizes)  # type: ignore[arg-type]
        return np.asarray(columns["dx"].reshape(len(corners), -1)[is_inner][:, is_inner])

    def row_of_blocks(top: int) -> list[float]:
        rows = fixed[max(top - radius, 0) : top + block + radius]
        areas = (rows[:, max(left - radius, 0) : left + block + radius] for left in corners)
        blocks = (moving[top : top + block, left : left + block] for left in corners)
        return [find(area, own)[1] - radius for area, own in zip(areas, blocks, strict=True)]

    return ours, lambda: in_threads(workers, row_of_blocks, corners)[is_inner][:, is_inner]


def strips(first: Array, _: Array, workers: int) -> Job:
    """40 pairs of 2000² tiles that overlap by a tenth, within 40 pixels of their stage offset."""
    rng = np.random.default_rng(0)
    tops, errors = rng.integers(40, 2000, 40), rng.integers(-30, 31, (40, 2))
    lefts = np.stack([first[top:][:2000, :2000] for top in tops])
    rights = np.stack(
        [first[top + dy :, 1800 + dx :][:2000, :2000] for top, (dy, dx) in zip(tops, errors, strict=True)]
    )
    rights = (0.8 * rights + rng.uniform(0, 51, rights.shape[1:])).astype("u1")

    def ours() -> Array:
        window: xcorr.Options = {"near": (0, 1800), "radius": 40, "min_overlap": 0.5, "workers": workers}
        return xcorr.batch(lefts, rights, [(n, n) for n in range(40)], progress=False, **window)["left"]

    def one_pair(pair: int) -> float:
        return find(lefts[pair, :, 1760:], rights[pair, 40:1960, :160])[1] + 1760

    return ours, partial(in_threads, workers, one_pair, range(40))


def masked_grid(first: Array, second: Array, workers: int) -> Job:
    """16-bit sections of which a fifth is masked, with sub-pixel shifts and outliers. OpenCV is spared all three."""
    fixed, moving = (100 * scene[:3200, :3200].astype("u2") for scene in (first, second))
    blobs = cv2.resize(np.random.default_rng(0).random((12, 12)), fixed.shape, interpolation=cv2.INTER_CUBIC)
    mask, corners = blobs > np.quantile(blobs[::16, ::16], 0.2), range(0, 3200 - 127, 64)
    bordered = np.pad(mask, 48)
    is_clear = np.array([[bordered[y : y + 224, x : x + 224].all() for x in corners] for y in corners])

    def ours() -> Array:
        run = partial(xcorr.grid, block=128, step=64, radius=48, workers=workers, backend="cpu", progress=False)
        columns = run(fixed, moving, image_mask=mask, subpixel=True, outliers=True)
        return np.asarray(columns["dx"].reshape(is_clear.shape)[is_clear])

    def row_of_blocks(top: int) -> list[float]:
        rows, blocks = fixed[max(top - 48, 0) : top + 176].astype("f4"), moving[top : top + 128].astype("f4")
        return [find(rows[:, max(x - 48, 0) : x + 176], blocks[:, x : x + 128])[1] - 48 for x in corners]

    return ours, lambda: in_threads(workers, row_of_blocks, corners)[is_clear]


def tiles(first: Array, _: Array, workers: int) -> Job:
    """7 x 7 tiles of 600². OpenCV filters and matches the strips of neighbours, but checks and fits nothing."""
    rng = np.random.default_rng(0)
    stage = 540 * np.indices((7, 7)).reshape(2, -1).T
    places = stage + rng.integers(0, 12, stage.shape)
    scan = np.stack([rng.poisson(first[top:, left:][:600, :600]).astype("u2") for top, left in places])
    sides = [(tile, tile + 1, 1) for tile in range(49) if (tile + 1) % 7] + [(tile, tile + 7, 0) for tile in range(42)]

    def ours() -> Array:
        found = xcorr.tiles(scan, stage, workers=workers, backend="cpu", progress=False).positions
        return np.array([found["yx"[axis]][other] - found["yx"[axis]][tile] for tile, other, axis in sides])

    def detail(strip: Array) -> Array:
        fine, coarse = (cv2.GaussianBlur(strip.astype("f4"), (0, 0), sigma) for sigma in (1, 8))
        return np.asarray(fine - coarse)

    def step_along(side: tuple[int, int, int]) -> float:
        before, after = (np.moveaxis(scan[tile], side[2], 1) for tile in side[:2])
        return find(detail(before[:, 510:]), detail(after[30:570, :30]))[1] + 510

    return ours, partial(in_threads, workers, step_along, sides)


def drift(first: Array, _: Array, workers: int) -> Job:
    """600 frames of 512² are measured and moved back. OpenCV takes each frame's phase correlation with the first."""
    rng = np.random.default_rng(0)
    path = 200 + np.cumsum(rng.integers(-1, 2, (600, 2)), axis=0)
    movie = np.stack([first[top:, left:][:512, :512] + rng.integers(0, 70, (512, 512), "u2") for top, left in path])
    window = cv2.createHanningWindow((512, 512), cv2.CV_32F)

    def ours() -> Array:
        found = xcorr.drift(movie, workers=workers, backend="cpu", progress=False)
        found.correct(progress=False)
        return found.shifts[:, 1]

    def theirs() -> Array:
        still = np.empty_like(movie)

        def move_back(frame: int) -> float:
            (right, down), _ = cv2.phaseCorrelate(movie[0].astype("f4"), movie[frame].astype("f4"), window)
            matrix = np.array([[1, 0, -right], [0, 1, -down]])
            cv2.warpAffine(movie[frame], matrix, (512, 512), still[frame], cv2.INTER_CUBIC)
            return -right

        return in_threads(workers, move_back, range(len(movie)))

    return ours, theirs


JOBS: dict[str, Callable[[Array, Array, int], Job]] = {
    "angles": angles,
    "grid": partial(grid, 128, 32, 48),
    "fine-grid": partial(grid, 32, 16, 8),
    "masked-grid": masked_grid,
    "strips": strips,
    "tiles": tiles,
    "drift": drift,
}


def main() -> int:
    args = argument_parser(__doc__).parse_args()
    rows = []
    for name, make in JOBS.items():
        ours, theirs = make(*scenes("next section", args.sections), args.workers)
        # OpenCV's rounding picks another cell where two nearly tie.
        agrees = bool(np.mean(np.abs(ours() - theirs()) < 1) > 0.99)
        own, other = best_times(args.runs, ours, theirs)
        rows.append({"job": name, "xcorr": own, "opencv": other, "agrees": agrees})
        print(f"{name}: {own * 1e3:.0f} ms, OpenCV {other * 1e3:.0f} ms, {other / own:.1f} times as fast, {agrees=}")
    write_csv("jobs.csv", rows)
    return 0 if all(row["agrees"] for row in rows) else 1


if __name__ == "__main__":
    sys.exit(main())
