"""What `drift` and `align` share: opening frames or sections, and passing on their rows, warnings and image."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._files import Path
from ._progress import Report, progress_bar
from ._results import Columns, as_columns
from ._stacks import Stack, as_stack
from ._tile_sources import open_collection
from ._warnings import Warnings

SeriesLike: TypeAlias = Path | Stack | ArrayLike | Sequence[Path | Stack | ArrayLike]
"""The path of a file, a folder or a glob, a `Stack`, an array, or a list with one of those for each member."""

Resample: TypeAlias = Callable[[_native.Series, _native.ImageOutput | None, int | None, Report], "_native._Delivered"]


@dataclass(frozen=True)
class Series:
    """Frames, sections or one section, with the keywords of the call that they were given to."""

    native: _native.Series
    kind: Literal["frames", "sections", "section"]
    options: Mapping[str, Any]
    inputs: list[os.PathLike[str]]
    """The files that no output may replace."""

    @staticmethod
    def open(
        source: Any,
        kind: Literal["frames", "sections", "section"],
        options: Mapping[str, Any],
        axes: str | None = None,
        masks: Any = None,
        part: int | None = None,
        name: str = "the array",
    ) -> "Series":
        """`part` picks a series of a path, or the page of one section. `name` is what messages call an array."""
        is_path = isinstance(source, str | os.PathLike)
        if is_path and axes is not None:
            raise TypeError("files name their own axes; give axes only with arrays")
        if not is_path and part is not None:
            raise TypeError("a page or a series can only be chosen of a path")
        role = None if kind == "section" else kind[:-1]
        members = _as_members(source, axes, options, role, name)
        mask_members = None if masks is None else _as_members(masks, None, {}, role and "mask", "the mask")
        native = _native.Series(members, mask_members, kind, part, options.get("channel"), options.get("level"))
        return Series(native, kind, options, native.files())

    def or_other(self, source: Any, axes: str | None) -> "Series":
        """This series, or else another one that is to be resampled as this one is."""
        if source is None:
            if axes is not None:
                raise TypeError("axes names those of another image, but none is given")
            return self
        other = Series.open(source, self.kind, {**self.options, "channel": None}, axes)
        other.inputs.extend(self.inputs)
        return other

    def claim(self, path: Path | None, force: bool) -> _native.ImageOutput | None:
        """Refuses at once what would fail later."""
        return None if path is None else self.native.claim(path, force, self.inputs)

    def resample(
        self, resample: Resample, output: _native.ImageOutput | None, progress: bool | None, warnings: Warnings
    ) -> NDArray[Any] | None:
        """Writes the image, or without an output returns it."""
        with progress_bar(progress, None, "piece") as report:
            array, holes = resample(self.native, output, self.options.get("workers"), report)
        if holes:
            unit, (index, cause) = self.kind.rstrip("s"), holes[0]
            warnings.add(f"{len(holes)} {unit}(s) cannot be read and leave holes, the first being {index}: {cause}")
        self.add_warnings(warnings)
        return array

    def add_warnings(self, warnings: Warnings) -> None:
        """Passes on what the readers have noticed so far."""
        for kind, message in self.native.warnings():
            warnings.add(message, kind)


def _as_members(
    source: Any, axes: str | None, options: Mapping[str, Any], role: str | None, name: str
) -> _native.Tiles | Path:
    """A list holds several members, which messages call `role`. Without a role, it is the rows of one image."""
    if isinstance(source, str | os.PathLike):
        return source
    if role is not None and isinstance(source, list | tuple):
        if not source:
            raise ValueError(f"there are no {role}s")
        return open_collection(source, None, axes, options, role)[0]
    stack = as_stack(source, axes)
    return _native.Tiles([(stack.name or name, stack._native)], None, True)


def rows_of(report: "_native.Report", warnings: Warnings) -> Columns:
    """The columns of a job. Its warnings go to `warnings`, with one more if any row is an error."""
    columns = as_columns(report["answers"], "keep")
    failed = np.flatnonzero(columns["status"] == "error")
    if len(failed):
        unit, cause = next(iter(columns)), columns["message"][failed[0]]
        warnings.add(f"{len(failed)} {unit}(s) failed, the first being {unit} {failed[0]}: {cause}")
    for message in report["warnings"]:
        warnings.add(message)
    return columns
