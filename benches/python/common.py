"""What the comparisons share."""

import csv
import json
import subprocess
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import cv2
import numpy as np
from numpy.typing import NDArray

TARGET = Path(__file__).parents[2] / "target"
WORKLOADS = ["stitch", "align", "rotate", "block", "search"]

Array = NDArray[Any]
Found = tuple[float, float, float]
"""Top, left and score."""


def rust(*arguments: object) -> Any:
    command = [TARGET / "release/xcorr-bench", *arguments]
    return json.loads(subprocess.run(list(map(str, command)), check=True, stdout=subprocess.PIPE).stdout)


@dataclass(frozen=True)
class Workload:
    """Pair i is template i in image i % len(images)."""

    images: Array
    templates: Array
    mode: Literal["full", "valid"]
    crop: int

    @staticmethod
    def named(name: str) -> "Workload":
        with tempfile.TemporaryDirectory() as folder:
            about = rust(name, "write", folder)
            images, templates = (
                np.load(f"{folder}/{side}s.npy").reshape(-1, *about[side]).astype(about["dtype"])
                for side in ("image", "template")
            )
        return Workload(images, templates, about["mode"], about["crop"])

    @property
    def pairs(self) -> Array:
        numbers = np.arange(len(self.templates))
        return np.column_stack([numbers % len(self.images), numbers])

    def on_padded(self, find: Callable[[Array, Array], Found], pair: int) -> Found:
        """Runs a matcher that knows only valid mode."""
        image, template = self.images[pair % len(self.images)], self.templates[pair]
        if self.mode == "valid":
            return find(image, template)
        rows, cols = (side - 1 - self.crop for side in template.shape)
        top, left, score = find(cv2.copyMakeBorder(image, rows, rows, cols, cols, cv2.BORDER_CONSTANT), template)
        return top - rows, left - cols, score


def opencv(image: Array, template: Array, ipp: bool) -> Found:
    cv2.ipp.setUseIPP(ipp)
    _, score, _, (left, top) = cv2.minMaxLoc(cv2.matchTemplate(image, template, cv2.TM_CCOEFF_NORMED))
    return top, left, score


def best_times(runs: int, *contenders: Callable[[], object]) -> list[float]:
    """Each one's least time in seconds. They take turns, so that a noisy spell hits all."""
    best = [float("inf")] * len(contenders)
    for _ in range(runs):
        for index, run in enumerate(contenders):
            start = time.perf_counter()
            run()
            best[index] = min(best[index], time.perf_counter() - start)
    return best


def output(name: str) -> Path:
    (TARGET / "bench").mkdir(exist_ok=True)
    return TARGET / "bench" / name


def write_csv(name: str, rows: Sequence[Mapping[str, object]]) -> None:
    with output(name).open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    print(f"wrote {output(name)}")


cv2.setNumThreads(1)
