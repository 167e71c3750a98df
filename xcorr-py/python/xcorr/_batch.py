"""Many pairs."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from typing_extensions import Unpack

from ._arrays import ImageLike
from ._files import Reader
from ._matchers import borrow_matcher
from ._options import Options, check_near_has_radius, scoring_options, whole_positions
from ._pairs import Ids, as_pairs
from ._progress import progress_bar
from ._results import Columns, OnError, as_columns, check_on_error, raise_first
from ._sources import Side, Source, as_native
from ._warnings import Warnings


def batch(
    images: Source,
    templates: Source,
    pairs: Iterable[Any],
    *,
    image_mask: Source | ImageLike | None = None,
    template_mask: Source | ImageLike | None = None,
    group: bool = True,
    errors: OnError = "raise",
    progress: bool | None = None,
    **options: Unpack[Options],
) -> Columns:
    """Matches each (image id, template id) of `pairs`, and gives the command line's columns in the pairs' order.

    `images` and `templates` hold arrays or paths, or are functions of the id. Each is read when it is due, possibly
    by several threads at once. A mask is one for all, or a collection with the same ids.

    The first bad pair stops the batch with an exception that names it. With `errors="keep"`, it gets the status
    `error` and a `message` instead. `progress` shows a bar at once (True), after a second (None) or never (False).
    """
    job = BatchJob.of(pairs, errors, options, group=bool(group))
    with Warnings() as warnings:
        sides = Side(images, image_mask, "image"), Side(templates, template_mask, "template")
        return job.run(*sides, progress, warnings)


@dataclass(frozen=True)
class BatchJob:
    """The pairs of a batch, or some of them, and what to compute for them."""

    pairs: NDArray[Any]
    numbers: NDArray[np.int64]
    """Each pair's position in the whole batch."""
    near: NDArray[np.intp] | None
    """Each pair's own expected (top, left), if they have any."""
    errors: OnError
    options: Mapping[str, object]
    group: bool

    @staticmethod
    def of(pairs: Iterable[Any], errors: OnError, options: Mapping[str, object], group: bool = True) -> "BatchJob":
        """Checks the arguments of a whole batch."""
        table = as_pairs(pairs)
        check_on_error(errors)
        near = None if options.get("near") is None else whole_positions(options["near"])
        if near is None or near.shape == (2,):
            near = None
        elif near.shape == table.shape or near.size == table.size == 0:
            check_near_has_radius(options)
            near, options = near.reshape(table.shape), {**options, "near": None}
        else:
            raise ValueError(
                f"near must be (top, left), or {len(table)} x 2 with a row for each pair, not {near.shape}"
            )
        scoring_options(options)
        return BatchJob(table, np.arange(len(table), dtype=np.int64), near, errors, options, group)

    def select(self, chosen: NDArray[np.int64]) -> "BatchJob":
        """The same job for some of its pairs."""
        near = None if self.near is None else self.near[chosen]
        return replace(self, pairs=self.pairs[chosen], numbers=self.numbers[chosen], near=near)

    def run(self, images: Side, templates: Side, progress: bool | None, warnings: Warnings) -> Columns:
        image_ids, template_ids = Ids.of(self.pairs[:, 0]), Ids.of(self.pairs[:, 1])
        reader = Reader(self.options, warnings)
        in_parts = self.options.get("radius") is not None
        with (
            borrow_matcher(self.options, warnings) as matcher,
            progress_bar(progress, len(self.pairs), "pair") as report,
        ):
            answers = matcher.batch(
                as_native(images, image_ids.distinct, reader, in_parts),
                as_native(templates, template_ids.distinct, reader, in_parts),
                pairs=np.column_stack([image_ids.indices, template_ids.indices]).astype(np.uintp),
                near=self.near,
                options=scoring_options(self.options),
                group=self.group,
                stop_on_error=self.errors == "raise",
                report=report,
            )
        if self.errors == "raise":
            raise_first(answers["failures"], self._name_of)
        if self.options.get("border_warning", True):
            warnings.count_bright_borders(answers)
        return as_columns(answers, self.errors, pair=self.numbers, image=self.pairs[:, 0], template=self.pairs[:, 1])

    def _name_of(self, index: int) -> str:
        image, template = self.pairs[index].tolist()
        return f"pair {self.numbers[index]} (image {image!r}, template {template!r})"
