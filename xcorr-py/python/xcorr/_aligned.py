"""The results of `align`, which map points and warp images."""

from dataclasses import dataclass
from typing import Any, ClassVar, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import to_numpy
from ._files import Path
from ._results import Columns, JobResult
from ._series import Series, SeriesLike
from ._warnings import Warnings


@dataclass(frozen=True, kw_only=True)
class _Aligned(JobResult):
    summary: str
    """A few lines on what the job chose and what it found."""

    # `align` sets this on its result: what was moved, and what was found.
    _job: ClassVar[tuple[Series, _native.Aligned] | None] = None

    @overload
    def warp(
        self,
        path: None = None,
        *,
        source: SeriesLike | None = None,
        axes: str | None = None,
        progress: bool | None = None,
    ) -> NDArray[Any]: ...

    @overload
    def warp(
        self,
        path: Path,
        *,
        source: SeriesLike | None = None,
        axes: str | None = None,
        force: bool = False,
        progress: bool | None = None,
    ) -> None: ...

    def warp(
        self,
        path: Path | None = None,
        *,
        source: SeriesLike | None = None,
        axes: str | None = None,
        force: bool = False,
        progress: bool | None = None,
    ) -> NDArray[Any] | None:
        """Puts what was moved on the fixed section's pixels, and writes that to `path` or else returns it.

        `source`, with its `axes`, is another image or series of the same size to warp instead. The array's axes and
        dtype are as for `Drift.correct`.
        """
        measured, found = self._held_job()
        moving = measured.or_other(source, axes)
        with Warnings() as warnings:
            return moving.resample(found.warp, moving.claim(path, force), progress, warnings)

    def _held_job(self) -> tuple[Series, _native.Aligned]:
        if self._job is None:
            raise ValueError("only the result of xcorr.align itself can map points and warp; a copy of it cannot")
        return self._job

    def _map(self, points: ArrayLike, section: int, is_back: bool) -> NDArray[np.float64]:
        given = to_numpy(points).astype(np.float64)
        if given.shape[-1:] != (2,):
            raise ValueError(f"points must have (y, x) on their last axis, but have the shape {given.shape}")
        if section < 0:
            raise IndexError("sections count from 0, and not from the end")
        return self._held_job()[1].map(given.reshape(-1, 2), section, is_back).reshape(given.shape)


@dataclass(frozen=True, kw_only=True)
class Alignment(_Aligned):
    """The result of `align` for a pair."""

    matches: Columns
    """A row for each block, with the columns of `xcorr align`."""
    matrix: NDArray[np.float64]
    """The 2 x 3 map from (y, x, 1) in the moving section to (y, x) in the fixed one, without the elastic field."""

    def to_fixed(self, points: ArrayLike) -> NDArray[np.float64]:
        """Where points (y, x) of the moving section lie in the fixed one."""
        return self._map(points, 0, False)

    def to_moving(self, points: ArrayLike) -> NDArray[np.float64]:
        """Where points (y, x) of the fixed section lie in the moving one."""
        return self._map(points, 0, True)


@dataclass(frozen=True, kw_only=True)
class AlignedSeries(_Aligned):
    """The result of `align` for a series."""

    sections: Columns
    """A row for each section, with the columns of `xcorr align`."""
    matrices: NDArray[np.float64]
    """For each section, the 2 x 3 map from its (y, x, 1) to (y, x) in the aligned stack."""

    def to_fixed(self, points: ArrayLike, section: int) -> NDArray[np.float64]:
        """Where points (y, x) of a section lie in the aligned stack."""
        return self._map(points, section, False)

    def to_moving(self, points: ArrayLike, section: int) -> NDArray[np.float64]:
        """Where points (y, x) of the aligned stack lie in a section."""
        return self._map(points, section, True)
