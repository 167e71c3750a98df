"""What stages, workers, ties, masks and refinement cost, each as a ratio within one run."""

import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from skimage.registration import phase_cross_correlation

import xcorr
from common import Array, argument_parser, best_times, rust
from workloads import WORKLOADS, Workload


def stages(sections: Path | None) -> None:
    for name in WORKLOADS:
        work = Workload.named(name, sections)
        with tempfile.TemporaryDirectory() as folder:
            work.save(Path(folder))
            seconds = rust(work.sizes_name, "--inputs", folder, "--runs", 4, "stages")
            rates = rust(work.sizes_name, "--inputs", folder, "--runs", 4, "arithmetic")
        total = sum(seconds.values())
        shares = ", ".join(f"{stage} {each / total:.0%}" for stage, each in seconds.items())
        reached = f"{rates['transforms'] / rates['peak']:.0%} of {rates['peak'] / 1e9:.0f} GFLOP/s"
        print(f"{name}: {shares}; the transforms reach {reached}", flush=True)


def scaling(name: str, run: Callable[..., object]) -> None:
    """Two separate one-worker runs at once show the most that the machine gives."""

    def side_by_side() -> None:
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(lambda _: run(workers=1), range(2)))

    one, two, apart = best_times(8, partial(run, workers=1), partial(run, workers=2), side_by_side)
    print(f"{name}: two workers are {one / two:.2f} times as fast as one; two runs at once give {2 * one / apart:.2f}")


def batches(sections: Path | None) -> None:
    work = Workload.named("stitch", sections)
    run = partial(xcorr.batch, work.images, work.templates, work.pairs, backend="cpu", progress=False)
    plain, refined = best_times(20, run, partial(run, subpixel=True, quality=True))
    print(f"stitch: subpixel and quality add {refined / plain - 1:.0%}", flush=True)
    scaling("stitch", run)


def one_large_pair(sections: Path | None) -> None:
    work = Workload.named("align", sections)
    scaling("one align pair", partial(xcorr.match, work.images[0], work.templates[0], crop=work.crop, backend="cpu"))


def ties() -> None:
    rng = np.random.default_rng(0)
    y, x = np.mgrid[:1024, :1024]
    noise = rng.integers(0, 256, y.shape)
    scenes: dict[str, Array] = {
        "checkerboard": ((y + x) % 2).astype("u1"),
        "ramp": (y + x).astype("u2"),
        "rounded ramp": ((y + x) * 0.1).astype("f4"),
        "repeats": np.tile(noise[:16, :16], (64, 64)).astype("u1"),
        "constant": np.full(y.shape, 0.3, "f4"),
    }
    match = partial(xcorr.match, workers=1, backend="cpu", border_warning=False)
    for name, scene in scenes.items():
        worst = 0.0
        for side in (8, 64, 400):
            own = scene[1 : side + 1, :side]
            for template in (own, own + rng.random(own.shape)):
                for mode in ("full", "valid"):
                    pairs = [(noise.astype(scene.dtype), noise[:side, :side]), (scene, template)]
                    runs = (partial(match, *pair, mode=mode) for pair in pairs)
                    ordinary, tied = best_times(6, *runs)
                    worst = max(worst, tied / ordinary)
        print(f"{name}: at worst {worst:.1f} times an ordinary input's time", flush=True)


def masks() -> None:
    rng = np.random.default_rng(0)
    scene, masks = rng.random((900, 900), dtype="f4"), rng.random((2, 700, 700)) > 0.1
    fixed, moving = scene[:700, :700], scene[130:830, 75:775]

    def ours() -> None:
        found = xcorr.match(fixed, moving, image_mask=masks[0], template_mask=masks[1], workers=1, backend="cpu")
        assert (found.top, found.left) == (130, 75)

    theirs = partial(phase_cross_correlation, fixed, moving, reference_mask=masks[0], moving_mask=masks[1])
    own, other = best_times(4, ours, theirs)
    print(f"a masked pair, on one thread: {other / own:.1f} times as fast as scikit-image", flush=True)


if __name__ == "__main__":
    folder = argument_parser(__doc__).parse_args().sections
    for measure in (stages, batches, one_large_pair):
        measure(folder)
    ties()
    masks()
