"""Drift: the shift of each frame of a movie, and the movie without it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, overload

import numpy as np
from numpy.typing import NDArray
from typing_extensions import Unpack

from . import _native
from ._files import Path
from ._matchers import borrow_matcher
from ._options import JobOptions, check_keywords, scoring_options
from ._progress import progress_bar
from ._results import Columns, JobResult
from ._series import Resample, Series, SeriesLike, rows_of
from ._warnings import Warnings


@dataclass(frozen=True, kw_only=True)
class Drift(JobResult):
    """The result of `drift`."""

    frames: Columns
    """A row for each frame, with the columns of `xcorr drift`."""
    summary: str
    """A few lines on what the job chose and what it found."""

    # `drift` sets this on its result: the frames, what was measured, and the keyword `trim`.
    _job: ClassVar[tuple[Series, _native.Drift, bool] | None] = None

    @property
    def shifts(self) -> NDArray[np.float64]:
        """Each frame's (dy, dx), as an N x 2 array. It is NaN for a frame that cannot be read."""
        return np.column_stack([self.frames["dy"], self.frames["dx"]])

    @overload
    def correct(
        self,
        path: None = None,
        *,
        source: SeriesLike | None = None,
        axes: str | None = None,
        trim: bool | None = None,
        progress: bool | None = None,
    ) -> NDArray[Any]: ...

    @overload
    def correct(
        self,
        path: Path,
        *,
        source: SeriesLike | None = None,
        axes: str | None = None,
        trim: bool | None = None,
        force: bool = False,
        progress: bool | None = None,
    ) -> None: ...

    def correct(
        self,
        path: Path | None = None,
        *,
        source: SeriesLike | None = None,
        axes: str | None = None,
        trim: bool | None = None,
        force: bool = False,
        progress: bool | None = None,
    ) -> NDArray[Any] | None:
        """Moves each frame back, and writes the movie to `path` or else returns it.

        `source`, with its `axes`, is another series of the same length and size to correct instead. `trim` replaces
        the one that `drift` was given. The array has the axes TZCYX, without those of length 1 and with a colour last.
        It has the frames' dtype, except that bool becomes uint8, and float16 and 64-bit integers become wider floats.
        """
        if self._job is None:
            raise ValueError("only the result of xcorr.drift itself can correct a movie; a copy of it cannot")
        measured, found, given_trim = self._job
        frames, resample = measured.or_other(source, axes), _corrector(found, given_trim if trim is None else trim)
        with Warnings() as warnings:
            return frames.resample(resample, frames.claim(path, force), progress, warnings)


def drift(
    source: SeriesLike,
    *,
    axes: str | None = None,
    series: int | None = None,
    radius: int | Sequence[int] | None = None,
    image_mask: SeriesLike | None = None,
    corrected: Path | None = None,
    trim: bool = False,
    plot: Path | None = None,
    force: bool = False,
    progress: bool | None = None,
    **options: Unpack[JobOptions],
) -> Drift:
    """Measures how the sample moves through a movie, and writes it without that drift if `corrected` names a file.

    `source` is the path of a file, a folder or a glob, a `Stack`, an array, or a list of frames. Files and lazy arrays
    are read a frame at a time. `axes` names the axes of the array, as in "TCYX", or those of each frame of a list.
    `series` picks one series of a path that holds several.

    `radius` is how far a frame may jump, by default a quarter of its size. `image_mask` is one mask for all frames, or
    one for each. `trim` cuts the corrected movie to the part that all frames cover, and `force` lets it replace an
    image. `plot` draws the path, the scores and the mean images as a PNG. A frame that cannot be read has the status
    `error`, with a warning.

    >>> scene = np.random.default_rng(0).random((100, 100))
    >>> drift([scene[n : n + 64, 2 * n : 2 * n + 64] for n in range(4)]).shifts.round().astype(int).tolist()
    [[0, 0], [1, 2], [2, 4], [3, 6]]
    """
    check_keywords("drift", options, JobOptions)
    scoring = scoring_options({**options, "radius": radius})
    frames = Series.open(source, "frames", options, axes, image_mask, series)
    _native.check_plot(plot)
    _native.check_paths([plot, corrected], frames.inputs, force)
    output = frames.claim(corrected, force)

    with Warnings() as warnings:
        with borrow_matcher(options, warnings) as matcher, progress_bar(progress, None, "step") as report:
            found = _native.Drift(frames.native, matcher, scoring, report)
        findings = found.report(frames.native)
        result = Drift(frames=rows_of(findings, warnings), summary=findings["summary"])
        object.__setattr__(result, "_job", (frames, found, trim))
        frames.add_warnings(warnings)
        if plot is not None:
            found.plot(plot, frames.native)
        if output is not None:
            frames.resample(_corrector(found, trim), output, progress, warnings)
    return result


def _corrector(found: _native.Drift, trim: bool) -> Resample:
    return lambda frames, output, workers, report: found.correct(frames, trim, output, workers, report)
