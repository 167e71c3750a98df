"""The keyword arguments of the computing functions."""

import operator
from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import to_numpy


class JobOptions(TypedDict, total=False):
    """The keyword arguments that every computing function takes."""

    filter: str | Sequence[str] | None
    """Filters both sides first: `gauss:S`, `log:S`, `dog:S1,S2`, `median:N`, or a list of them to apply in order."""
    min_score: float | None
    """Gives a peak that scores less the status `weak`."""
    mask_value: float | None
    """Masks the pixels that have this value, which may be NaN."""
    mask_close: int
    """Fills pinholes in masks by this many dilations and erosions."""
    channel: int | None
    """Picks this channel, from 0, of every file that has several."""
    level: int | None
    """Picks this resolution, from 0, of every OME-Zarr."""
    backend: Literal["auto", "cpu", "rustfft", "fftw", "cuda", "wgpu"]
    """Where to compute. All give the same peaks."""
    workers: int | None
    """The number of threads; by default every core, or 3 per GPU."""
    gpus: int | None
    """Uses at most this many GPUs."""
    memory_limit: int | None
    """Keeps loaded pixels and working buffers near this many bytes."""


class CommonOptions(JobOptions, total=False):
    """The keyword arguments of every computing function but `drift` and `align`."""

    min_overlap: float | None
    """Scores the overlap alone, and only where it is at least this share of the largest (0.3 with masks)."""


class GridOptions(CommonOptions, total=False):
    """The keyword arguments that `grid` shares with single pairs and batches."""

    normalize_input: bool
    """Scores as if both inputs were standardized, so the outside counts as the image's mean."""
    eps: float | None
    """Scores 0 where the denominator is at most this."""
    subpixel: bool
    """Adds `top_sub` and `left_sub`."""
    peaks: int
    """Finds up to this many local maxima, and adds `rank`."""
    min_distance: int
    """Keeps lesser peaks and the runner-up this many rows or columns from better ones."""
    quality: bool
    """Adds `runner_up`, `sharpness`, `ridge`, `overlap` and `on_edge`."""
    angles: Sequence[float] | None
    """(from, to, step) in degrees counter-clockwise, both ends included. Adds `angle`."""


class Options(GridOptions, total=False):
    """The keyword arguments of `match`, `surface` and `batch`."""

    mode: Literal["full", "same", "valid"]
    """Where the template may lie: touching the image (the default), centred in it, or wholly inside."""
    crop: int | Sequence[int]
    """Removes this many more cells, or (rows, cols), from both ends of each axis."""
    radius: int | Sequence[int] | None
    """Searches only within this many pixels, or (rows, cols), of `near`."""
    near: ArrayLike | None
    """The expected (top, left), by default (0, 0). A batch also takes an N x 2 array, with a row for each pair."""
    border_warning: bool
    """Whether to warn of peaks that the 0 outside a bright image may have decided. It is on by default."""


MATCHER_DEFAULTS: dict[str, object] = {
    "backend": "auto",
    "workers": None,
    "gpus": None,
    "memory_limit": None,
    "_first_gpu": 0,
}
"""The keywords that say where to compute. `_first_gpu` is set by Dask's workers alone."""
_NOT_FOR_SCORING = {*MATCHER_DEFAULTS, "channel", "level", "border_warning"}


def check_keywords(function: str, options: Mapping[str, object], known: type) -> None:
    """Refuses the keywords that other functions take, but that this one would ignore."""
    for name in options:
        if name not in known.__annotations__:
            raise TypeError(f"{function} takes no keyword {name!r}")


def scoring_options(options: Mapping[str, Any]) -> _native.Options:
    """Checks and converts the keywords that say what to compute."""
    scoring = {name: value for name, value in options.items() if name not in _NOT_FOR_SCORING}
    scoring["filter"] = _filter_list(options.get("filter"))
    for name in ("crop", "radius"):
        if options.get(name) is not None:
            scoring[name] = _rows_and_cols(name, options[name])
    if options.get("near") is not None:
        check_near_has_radius(options)
        scoring["near"] = one_position(options["near"])
    try:
        return _native.Options(**scoring)
    except TypeError as error:
        # The caller has never heard of the native class.
        raise TypeError(str(error).replace("Options.__new__()", "xcorr")) from error.__cause__


def _filter_list(filters: object) -> Sequence[str]:
    if filters is None:
        return []
    if isinstance(filters, str):
        return [filters]
    if isinstance(filters, Sequence) and all(isinstance(text, str) for text in filters):
        return filters
    raise TypeError(f"filter must be text such as 'log:2', or a list of such texts, not {filters!r}")


def _rows_and_cols(name: str, distance: Any) -> tuple[int, int]:
    try:
        rows, cols = (distance, distance) if np.ndim(distance) == 0 else distance
        return operator.index(rows), operator.index(cols)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a whole number, or two as (rows, cols), not {distance!r}") from None


def check_near_has_radius(options: Mapping[str, object]) -> None:
    if options.get("radius") is None:
        raise ValueError("near needs a radius, which says how far from it to search")


def one_position(near: object) -> tuple[int, int]:
    position = whole_positions(near)
    if position.shape != (2,):
        raise ValueError(f"near must be two numbers, the row and the column, not an array of shape {position.shape}")
    return int(position[0]), int(position[1])


def whole_positions(near: object) -> NDArray[np.intp]:
    """Rounds halves away from 0, as the command line does."""
    try:
        positions = to_numpy(near).astype(np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"near must hold numbers, two for each position: {error}") from None
    is_unusable = ~(abs(positions) < 2**53)
    if is_unusable.any():
        where = f" in row {np.argwhere(is_unusable)[0][0]}" if positions.ndim == 2 else ""
        raise ValueError(f"near must hold positions in pixels, not {positions[is_unusable][0]}{where}")
    whole: NDArray[np.intp] = np.trunc(positions + np.copysign(0.5, positions)).astype(np.intp)
    return whole
