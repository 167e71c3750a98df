"""Each block of one image near its own place in another."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from typing_extensions import Unpack

from . import _native
from ._arrays import ImageLike
from ._files import Reader
from ._images import Image
from ._matchers import borrow_matcher
from ._options import GridOptions, one_position, scoring_options
from ._progress import progress_bar
from ._results import Columns, OnError, as_columns, check_on_error, raise_first
from ._warnings import Warnings


def grid(
    fixed: ImageLike,
    moving: ImageLike,
    *,
    block: int,
    step: int | None = None,
    radius: int | None = None,
    near: ArrayLike | None = None,
    outliers: bool = False,
    image_mask: ImageLike | None = None,
    template_mask: ImageLike | None = None,
    errors: OnError = "raise",
    progress: bool | None = None,
    **options: Unpack[GridOptions],
) -> Columns:
    """Matches each `block` x `block` square of `moving` within `radius` pixels of its expected place in `fixed`.

    The block centred on (`y`, `x`) lies at (`y + dy`, `x + dx`) in `fixed`, and `near` is the (dy, dx) that every block
    expects. By default `step` is `block`, and `radius` half of it. `outliers` gives the status `outlier` to blocks that
    disagree with their neighbours. `image_mask` masks `fixed`, and `template_mask` masks `moving`.

    Files and lazy arrays are read a rectangle at a time, so they may be larger than memory.
    """
    job = GridJob.of(block, step, radius, near, errors, options)
    with Warnings() as warnings:
        reader = Reader(options, warnings)
        fixed_image = Image.open(fixed, image_mask, "fixed image", reader)
        moving_image = Image.open(moving, template_mask, "moving image", reader)
        rows, cols = job.shape(moving_image)
        sources = [image.as_source(in_parts=image.is_lazy()) for image in (fixed_image, moving_image)]
        columns = job.run(sources[0], sources[1], range(rows * cols), cols, progress, warnings)
    if outliers:
        mark_outliers(columns, cols)
    return columns


@dataclass(frozen=True)
class GridJob:
    """What to compute for a grid."""

    block: int
    step: int
    radius: int
    near: tuple[int, int]
    errors: OnError
    options: Mapping[str, Any]

    @staticmethod
    def of(
        block: int, step: int | None, radius: int | None, near: object, errors: OnError, options: Mapping[str, Any]
    ) -> "GridJob":
        """Checks the arguments, and fills in the defaults."""
        check_on_error(errors)
        if "mode" in options or "crop" in options:
            raise TypeError("grid takes no mode or crop: the radius sets the region")
        scoring_options(options)
        return GridJob(
            block=block,
            step=block if step is None else step,
            radius=block // 2 if radius is None else radius,
            near=(0, 0) if near is None else one_position(near),
            errors=errors,
            options=options,
        )

    def shape(self, moving: Image) -> tuple[int, int]:
        """The numbers of rows and columns of blocks."""
        return self._as_native().shape(moving.shape())

    def run(
        self,
        fixed: _native.Source,
        moving: _native.Source,
        blocks: range,
        blocks_per_row: int,
        progress: bool | None,
        warnings: Warnings,
    ) -> Columns:
        with borrow_matcher(self.options, warnings) as matcher, progress_bar(progress, len(blocks), "block") as report:
            answers = self._as_native().run(
                matcher,
                fixed,
                moving,
                blocks=(blocks.start, blocks.stop),
                options=scoring_options(self.options),
                stop_on_error=self.errors == "raise",
                report=report,
            )

        def corner(index: int) -> tuple[int, int]:
            return index // blocks_per_row * self.step, index % blocks_per_row * self.step

        if self.errors == "raise":
            raise_first(answers["failures"], lambda index: f"block {index} at {corner(index)}")
        return as_columns(answers, self.errors)

    def _as_native(self) -> _native.Grid:
        return _native.Grid(self.block, self.step, self.radius, self.near)


def mark_outliers(columns: Columns, blocks_per_row: int) -> None:
    """Turns `ok` into `outlier` for the best peaks of a whole grid that disagree with their neighbours."""
    _, best_rows = np.unique(columns["block"], return_index=True)
    shifts = np.column_stack([np.asarray(columns[name][best_rows], np.float64) for name in ("dy", "dx")])
    shifts[columns["status"][best_rows] != "ok"] = np.nan
    columns["status"][best_rows[_native.grid_outliers(shifts, blocks_per_row)]] = "outlier"
