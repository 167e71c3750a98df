"""Measures the drift of the same movies with xcorr, pystackreg and scikit-image, and compares errors and times."""

import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path

import cv2
import numpy as np
from pystackreg import StackReg
from scipy import ndimage
from skimage.registration import phase_cross_correlation

import xcorr
from common import Array, argument_parser, best_times, write_csv
from workloads import scenes

SIDE = 256
MARGIN = 128
"""The room in the scene for the drift."""


def movies(sections: Path | None, count: int) -> Iterator[tuple[str, Array, Array]]:
    """Each movie's name, its frames with photon noise, and its true shifts."""
    rng, wide = np.random.default_rng(0), SIDE + 2 * MARGIN
    layer = scenes("next section", sections)[0].astype("f4")
    tissue = layer[:wide, :wide]
    path = rng.normal(0, 0.7, (count, 2)).cumsum(axis=0) + np.arange(count)[:, None] * [0.1, -0.2]
    path -= path[0]

    def film(scene_at: Callable[[int], Array]) -> Array:
        spectra = (ndimage.fourier_shift(np.fft.fft2(scene_at(frame)), -shift) for frame, shift in enumerate(path))
        return np.array([np.fft.ifft2(spectrum).real[MARGIN:-MARGIN, MARGIN:-MARGIN] for spectrum in spectra])

    def changing(frame: int) -> Array:
        """Fades into another part of the tissue every 20 frames."""
        (part, step), cut = divmod(frame, 20), lambda part: layer[400 * (part % 8) :, 400 * (part // 8) :][:wide, :wide]
        return np.asarray(cut(part) * (1 - step / 20) + cut(part + 1) * step / 20)

    still = film(lambda _: tissue) + 30
    light = 1 - 0.8 * ((np.indices((SIDE, SIDE)) / SIDE - 0.5) ** 2).sum(axis=0)
    camera = rng.normal(0, 3, (SIDE, SIDE)) + 2000 * (rng.random((SIDE, SIDE)) < 3e-4)
    blurred = cv2.GaussianBlur(tissue, (0, 0), 2)
    exposures = {
        "bright": (still, 0),
        "bleaching, under uneven light": (still * light * np.geomspace(1, 0.1, count)[:, None, None], 0),
        "changing": (film(changing) + 30, 0),
        "dim": (still / 400, 0),
        "faint, with hot pixels and a sensor pattern": (film(lambda _: blurred) / 8 + 50, camera),
    }
    for name, (photons, offsets) in exposures.items():
        yield name, (100 + rng.poisson(photons.clip(0)) + offsets).astype("u2"), path


def ours(frames: Array, workers: int) -> Array:
    return xcorr.drift(frames, workers=workers, backend="cpu", progress=False).shifts


def stackreg(frames: Array, reference: str) -> Array:
    return np.asarray(-StackReg(StackReg.TRANSLATION).register_stack(frames, reference=reference)[:, [1, 0], 2])


def skimage(frames: Array, reference: str, normalization: str | None) -> Array:
    measure = partial(phase_cross_correlation, upsample_factor=50, normalization=normalization)
    if reference == "first":
        return np.array([measure(frames[0], frame)[0] for frame in frames])
    return np.cumsum([(0, 0)] + [measure(a, b)[0] for a, b in pairwise(frames)], axis=0)


def errors(shifts: Array, truth: Array) -> Array:
    """Each frame's distance from the truth, after the shift that all have in common."""
    misses = shifts - truth
    return np.asarray(np.hypot(*(misses - np.median(misses, axis=0)).T))


def main() -> int:
    parser = argument_parser(__doc__)
    parser.add_argument("--frames", type=int, choices=range(10, 201), default=100, metavar="10..200")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    references = ("first", "previous")
    programs: dict[str, dict[str, Callable[[Array], Array]]] = {
        "xcorr": {"": partial(ours, workers=args.workers)},
        "pystackreg": {reference: partial(stackreg, reference=reference) for reference in references},
        "scikit-image": {
            f"{reference}, {normalization}": partial(skimage, reference=reference, normalization=normalization)
            for reference in references
            for normalization in ("phase", None)
        },
    }

    rows = []
    for name, frames, truth in movies(args.sections, args.frames):
        print(name)
        # Each peer gets the setting that turns out best for this movie, which a user could not know.
        found = {
            program: min(((errors(run(frames), truth), way) for way, run in ways.items()), key=lambda t: t[0].mean())
            for program, ways in programs.items()
        }
        times = best_times(args.runs, *(partial(programs[program][way], frames) for program, (_, way) in found.items()))
        for (program, (misses, way)), seconds in zip(found.items(), times, strict=True):
            median, worst = np.percentile(misses, [50, 100])
            rows.append({"movie": name, "program": program, "way": way, "median": median, "worst": worst, "s": seconds})
            print(f"  {program:12}  off by {median:.3f} pixels, at worst {worst:.3f}, in {seconds:.2f} s  {way}")
    write_csv("drift.csv", rows)
    return 0


if __name__ == "__main__":
    sys.exit(main())
