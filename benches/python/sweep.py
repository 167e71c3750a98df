"""Times xcorr beside OpenCV over many shapes, one thread each, in valid mode. It fails if a shape loses."""

import argparse
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

import xcorr
from common import Array, best_times, opencv, write_csv

IMAGES = [(32, 32), (61, 67), (128, 128), (509, 521), (1024, 1024), (32, 4099), (4099, 37), (2039, 2053), (8192, 8192)]


def template_shapes(image: tuple[int, int]) -> Iterator[tuple[int, int]]:
    rows, cols = image
    squares = [(side, side) for side in (3, 7, 16, 61, 257) if side < min(image)]
    oblong = [(3, cols // 2), (rows // 2, 3)]
    yield from dict.fromkeys([*squares, *oblong, (rows // 2, cols // 2), (rows - 4, cols - 4), image])


def race(scene: Array, shape: tuple[int, int], runs: int) -> dict[str, Any]:
    # Small pairs come in batches, with a copy of the image each, so that xcorr cannot share its transform.
    count = max(1, min(200, 2**19 // scene.size))
    images = np.stack([scene] * count)
    templates = np.ascontiguousarray(images[:, -shape[0] :, -shape[1] :])
    pairs = np.column_stack([np.arange(count)] * 2)
    ours, *theirs = best_times(
        runs,
        lambda: xcorr.batch(images, templates, pairs, mode="valid", workers=1, backend="cpu", progress=False),
        lambda: [opencv(image, template, True) for image, template in zip(images, templates, strict=True)],
        lambda: [opencv(image, template, False) for image, template in zip(images, templates, strict=True)],
    )
    return {
        "dtype": scene.dtype.name,
        "image": "x".join(map(str, scene.shape)),
        "template": "x".join(map(str, shape)),
        "ms_per_pair": round(1e3 * ours / count, 4),
        "times_opencv": round(min(theirs) / ours, 2),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--largest", type=int, default=8192, help="leaves out images with over this squared pixels")
    largest = parser.parse_args().largest
    rng, rows = np.random.default_rng(0), []
    for image in (image for image in IMAGES if image[0] * image[1] <= largest**2):
        scene = rng.integers(0, 256, image, dtype="u1")
        runs = 5 if scene.size < 2e6 else 2
        for pixels in (scene, scene.astype("f4")):
            own = [race(pixels, shape, runs) for shape in template_shapes(image)]
            print(
                pixels.dtype, own[0]["image"], *(f"{row['template']}:{row['times_opencv']}" for row in own), flush=True
            )
            rows += own
    write_csv("sweep.csv", rows)
    ratios = sorted(row["times_opencv"] for row in rows)
    print(f"{len(rows)} shapes: at least {ratios[0]} times as fast, in the median {ratios[len(rows) // 2]}")
    return 0 if ratios[0] >= 1 else 1


if __name__ == "__main__":
    sys.exit(main())
