"""Keyword options, and the matchers that are kept between calls."""

import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any, Literal, TypedDict

from tqdm.auto import tqdm
from typing_extensions import Unpack

from . import _native


class Options(TypedDict, total=False):
    """The keyword arguments that every computing function takes."""

    mode: Literal["full", "same", "valid"]
    """Where the template may lie: touching the image (the default), centred in it, or wholly inside."""
    crop: int | Sequence[int]
    """Removes this many more cells, or (rows, cols), from both ends of each axis."""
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
    min_score: float | None
    """Gives a peak that scores less the status `weak`."""
    mask_value: float | None
    """Masks the pixels that have this value, which may be NaN."""
    mask_close: int
    """Fills pinholes in masks by this many dilations and erosions."""
    min_overlap: float | None
    """Scores the overlap alone, and only where it is at least this share of the largest (0.3 with masks)."""
    angles: Sequence[float] | None
    """(from, to, step) in degrees counter-clockwise, both ends included. Adds `angle`."""
    backend: Literal["auto", "cpu", "fftw", "cuda", "wgpu"]
    """Where to compute. All give the same peaks."""
    workers: int | None
    """The number of threads; by default every core, or 3 per GPU."""
    gpus: int | None
    """Uses at most this many GPUs."""
    memory_limit: int | None
    """Keeps loaded pixels and working buffers near this many bytes."""


_ENGINE_DEFAULTS = {"backend": "auto", "workers": None, "gpus": None, "memory_limit": None}

# The last few matchers keep their threads, plans and buffers for later calls. A call takes one out while it runs.
_MOST_IDLE = 3
_idle: list[tuple[list[Any], _native.Matcher]] = []
# A forked child has none of its parent's threads, so it may neither use nor free their matchers.
_inherited: list[object] = []


def _disown() -> None:
    _inherited.extend(_idle)
    _idle.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown)


def release() -> None:
    """Frees the kept matchers."""
    _idle.clear()


def scoring(options: Mapping[str, object]) -> _native.Options:
    """Checks the options that say what to compute."""
    try:
        return _native.Options(**{name: value for name, value in options.items() if name not in _ENGINE_DEFAULTS})
    except TypeError as error:
        raise TypeError(str(error).replace("Options.__new__()", "xcorr")) from error.__cause__


@contextmanager
def engine(options: Mapping[str, object]) -> Iterator[tuple[_native.Matcher, _native.Options]]:
    """Lends a matcher for these options."""
    checked = scoring(options)
    settings: list[Any] = [options.get(name, default) for name, default in _ENGINE_DEFAULTS.items()]
    matcher = None
    # Removing is atomic, and fails if another thread was quicker.
    with suppress(StopIteration, ValueError):
        kept = next(entry for entry in _idle[::-1] if entry[0] == settings)
        _idle.remove(kept)
        matcher = kept[1]
    matcher = matcher or _native.Matcher(*settings)
    try:
        yield matcher, checked
    finally:
        for warning in matcher.take_warnings():
            warnings.warn(warning, RuntimeWarning, stacklevel=4)
        _idle.append((settings, matcher))
        del _idle[:-_MOST_IDLE]


@contextmanager
def progress_bar(wanted: bool | None, total: int | None, unit: str) -> Iterator[Callable[[int, int], None]]:
    """Lends a function of (done, total). If `wanted` is None, the bar shows only after a second."""
    if wanted is not None and not wanted:
        yield lambda done, total: None
        return
    with tqdm(total=total, unit=unit, delay=0 if wanted else 1) as bar:

        def report(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield report


def describe(**options: Unpack[Options]) -> str:
    """One line that names the backend, devices and workers of a large job with these options."""
    with engine(options) as (matcher, checked):
        return matcher.describe(checked)


def backends() -> dict[str, list[str]]:
    """The backends that can be used here, each with a line per device. `describe(backend=...)` says why one cannot."""
    found = {}
    for name in ("cpu", "fftw", "cuda", "wgpu"):
        with suppress(RuntimeError):
            found[name] = _native.devices(name)
    return found
