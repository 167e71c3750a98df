"""Times xcorr beside OpenCV, scikit-image and corrmatch, and checks that the answers agree."""

import argparse
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from skimage.feature import match_template

import xcorr
from common import WORKLOADS, Array, Found, Workload, best_times, opencv, output, rust, write_csv

ROUNDS = 4


def scikit_image(image: Array, template: Array) -> Found:
    scores = match_template(image, template)
    top, left = divmod(int(scores.argmax()), scores.shape[1])
    return top, left, float(scores[top, left])


def contenders(name: str, workers: int, runs: int) -> Iterator[tuple[str, float, Sequence[Any]]]:
    """Each one's name, its seconds, and what it found. The slowest run once, on the first pairs only."""
    work = Workload.named(name)
    count = len(work.templates)
    sample = min(count, max(workers, count // 20))

    def in_rust(*command: object, runs: int = runs) -> tuple[float, Sequence[Any]]:
        report = rust(name, "--workers", workers, "--runs", runs, *command)
        return report["seconds"], report["found"]

    def in_threads(find: Callable[[Array, Array], Found], pairs: int, runs: int) -> tuple[float, Sequence[Found]]:
        found: list[Found] = []

        def run() -> None:
            with ThreadPoolExecutor(workers) as pool:
                shares = np.array_split(np.arange(pairs), workers)
                parts = pool.map(lambda share: [work.on_padded(find, pair) for pair in share], shares)
                found[:] = [each for part in parts for each in part]

        return best_times(runs, run)[0], found

    def in_python() -> xcorr.Columns:
        options: xcorr.Options = {"mode": work.mode, "crop": work.crop, "workers": workers, "backend": "cpu"}
        return xcorr.batch(work.images, work.templates, work.pairs, progress=False, **options)

    def from_python() -> tuple[float, Sequence[Found]]:
        columns = in_python()
        return best_times(runs, in_python)[0], list(zip(columns["top"], columns["left"], columns["peak"], strict=True))

    # They take turns, so that a noisy spell hits all.
    rounds = [(in_rust("time", "cpu"), from_python(), in_rust("time", "fftw")) for _ in range(ROUNDS)]
    for way, results in zip(("xcorr", "xcorr from Python", "xcorr on FFTW"), zip(*rounds, strict=True), strict=True):
        yield way, *min(results)
    with_and_without_ipp = [in_threads(partial(opencv, ipp=ipp), count, runs) for ipp in (True, False)]
    yield "OpenCV", *min(with_and_without_ipp)
    yield "scikit-image", *in_threads(scikit_image, sample, 1)
    if work.images.dtype == np.uint8:
        yield "corrmatch", *in_rust("corrmatch", sample, runs=1)


def draw(rows: list[dict[str, Any]]) -> None:
    figure = Figure(figsize=(12, 4.2), layout="constrained")
    workloads, names = (list(dict.fromkeys(row[key] for row in rows)) for key in ("workload", "matcher"))
    panels = [("ms_per_pair", "milliseconds per pair", "log"), ("times_opencv", "times as fast as OpenCV", "linear")]
    for axes, (key, label, scale) in zip(figure.subplots(1, 2), panels, strict=True):
        for index, name in enumerate(names):
            own = [row for row in rows if row["matcher"] == name]
            places = [workloads.index(row["workload"]) + 0.14 * (index - len(names) / 2 + 0.5) for row in own]
            axes.bar(places, [row[key] for row in own], 0.14, label=name)
        axes.set_xticks(range(len(workloads)), workloads)
        axes.set(ylabel=label, yscale=scale)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=len(names))
    figure.savefig(output("peers.png"), dpi=90)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", default=WORKLOADS)
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    parser.add_argument("--runs", type=int, default=3)
    args = parser.parse_args()

    rows: list[dict[str, Any]] = []
    for workload in args.workloads:
        results = {
            name: (seconds, np.array(found)) for name, seconds, found in contenders(workload, args.workers, args.runs)
        }
        per_pair = {name: seconds / len(found) for name, (seconds, found) in results.items()}
        for name, (_, found) in results.items():
            row = {
                "workload": workload,
                "matcher": name,
                "pairs": len(found),
                "ms_per_pair": round(1e3 * per_pair[name], 4),
                "times_opencv": round(per_pair["OpenCV"] / per_pair[name], 2),
                "agrees": bool(np.allclose(found, results["xcorr"][1][: len(found)], rtol=0, atol=2e-3)),
            }
            print("  ".join(f"{key}={value}" for key, value in row.items()), flush=True)
            rows.append(row)
    write_csv("peers.csv", rows)
    draw(rows)
    return 0 if all(row["agrees"] for row in rows) else 1


if __name__ == "__main__":
    sys.exit(main())
