"""Aligning one section to another, or each section of a series to the first."""

from os import PathLike
from typing import Literal, overload

import numpy as np
from typing_extensions import Unpack

from . import _native
from ._aligned import AlignedSeries, Alignment
from ._files import Path
from ._matchers import borrow_matcher
from ._options import JobOptions, check_keywords, scoring_options
from ._progress import progress_bar
from ._series import Series, SeriesLike, rows_of
from ._stacks import Stack
from ._warnings import Warnings


class AlignOptions(JobOptions, total=False):
    """The keyword arguments of `align` for a pair and for a series."""

    model: Literal["rigid", "affine", "elastic"] | None
    axes: str | None
    image_mask: SeriesLike | None
    transform: Path | None
    warped: Path | None
    plot: Path | None
    force: bool
    progress: bool | None


@overload
def align(fixed: SeriesLike, *, series: int | None = None, **options: Unpack[AlignOptions]) -> AlignedSeries: ...


@overload
def align(
    fixed: SeriesLike,
    moving: SeriesLike,
    *,
    template_mask: SeriesLike | None = None,
    image_page: int | None = None,
    template_page: int | None = None,
    **options: Unpack[AlignOptions],
) -> Alignment: ...


def align(
    fixed: SeriesLike,
    moving: SeriesLike | None = None,
    *,
    model: Literal["rigid", "affine", "elastic"] | None = None,
    axes: str | None = None,
    series: int | None = None,
    image_page: int | None = None,
    template_page: int | None = None,
    image_mask: SeriesLike | None = None,
    template_mask: SeriesLike | None = None,
    transform: Path | None = None,
    warped: Path | None = None,
    plot: Path | None = None,
    force: bool = False,
    progress: bool | None = None,
    **options: Unpack[JobOptions],
) -> Alignment | AlignedSeries:
    """Aligns `moving` to `fixed`. Without `moving`, `fixed` is a series, each section of which is aligned to the first.

    A section is a path, a `Stack` or an array, and a series is given as to `drift`. Files and lazy arrays are read in
    parts. `axes` names the axes of the arrays. `model` is by default "elastic" for a pair, and "rigid" for a series.
    `image_mask` and `image_page` belong to `fixed`, and `template_mask` and `template_page` to `moving`.

    `transform` writes the map as JSON, `warped` the aligned image, and `plot` a PNG. `force` lets `warped` replace an
    image. Sections that do not match raise a `ValueError`, and only the plot is written.
    """
    check_keywords("align", options, JobOptions)
    scoring, target = scoring_options(options), None
    if moving is None:
        if not (image_page is None and template_page is None and template_mask is None):
            raise TypeError("image_page, template_page and template_mask are for a pair of sections")
        moved = Series.open(fixed, "sections", options, axes, image_mask, series)
    elif series is not None:
        raise TypeError("series is for a whole series; for a pair, give image_page or template_page")
    else:
        # A path or a Stack names its own axes, so beside an array it leaves `axes` to that.
        is_array = [not isinstance(side, str | PathLike | Stack) for side in (fixed, moving)]
        first, second = (axes if own or not any(is_array) else None for own in is_array)
        target = Series.open(fixed, "section", options, first, image_mask, image_page, "the fixed section")
        moved = Series.open(moving, "section", options, second, template_mask, template_page, "the moving section")
        moved.inputs.extend(target.inputs)
    _native.check_plot(plot)
    if transform is not None:
        _native.Aligned.check_json_name(transform)
    _native.check_paths([transform, plot, warped], moved.inputs, force)
    output, native_target = moved.claim(warped, force), None if target is None else target.native

    with Warnings() as warnings:
        with borrow_matcher(options, warnings) as matcher, progress_bar(progress, None, "step") as report:
            found = _native.Aligned(native_target, moved.native, model, matcher, scoring, report)
        findings, matrices = found.report(moved.native), np.array(found.matrices())
        for side in filter(None, (target, moved)):
            side.add_warnings(warnings)
        if plot is not None:
            found.plot(plot, native_target, moved.native)
        if not len(matrices):
            raise ValueError("; ".join([findings["summary"].splitlines()[-1], *findings["warnings"]]))
        rows, summary = rows_of(findings, warnings), findings["summary"]
        if transform is not None:
            found.write_json(transform, moved.native)
        if output is not None:
            moved.resample(found.warp, output, progress, warnings)

    result = (
        AlignedSeries(sections=rows, matrices=matrices, summary=summary)
        if target is None
        else Alignment(matches=rows, matrix=matrices[0], summary=summary)
    )
    object.__setattr__(result, "_job", (moved, found))
    return result
