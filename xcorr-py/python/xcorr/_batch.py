"""Many pairs."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from typing_extensions import Unpack

from ._arrays import ImageLike
from ._engine import Options, engine, progress_bar
from ._results import Columns, OnError, as_columns, check_on_error, raise_first
from ._sources import Ids, Source, as_native, as_pairs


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
    table = as_pairs(pairs)
    sides = (images, image_mask), (templates, template_mask)
    return run(sides, table, np.arange(len(table), dtype=np.int64), group, errors, progress, options)


def run(
    sides: tuple[tuple[object, object], tuple[object, object]],
    pairs: NDArray[Any],
    numbers: NDArray[np.int64],
    group: bool,
    errors: OnError,
    progress: bool | None,
    options: Mapping[str, object],
) -> Columns:
    """`sides` are the images and the templates, each with its masks. `numbers` are what the pairs are called."""
    check_on_error(errors)
    image_ids, template_ids = Ids.of(pairs[:, 0]), Ids.of(pairs[:, 1])
    sources = as_native(*sides[0], image_ids, "image"), as_native(*sides[1], template_ids, "template")
    places = np.column_stack([image_ids.places, template_ids.places]).astype(np.uintp)
    with engine(options) as (matcher, checked), progress_bar(progress, len(pairs), "pair") as report:
        rows, failures = matcher.batch(*sources, places, checked, bool(group), errors == "raise", report)

    def name(index: int) -> str:
        image, template = pairs[index].tolist()
        return f"pair {numbers[index]} (image {image!r}, template {template!r})"

    if errors == "raise":
        raise_first(failures, name)
    columns = as_columns(rows, failures, options, errors)
    index = columns.pop("index")
    return {"pair": numbers[index], "image": pairs[index, 0], "template": pairs[index, 1], **columns}
