"""Image files and zarr arrays, read as the command line reads them."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Any, TypeAlias

from numpy.typing import NDArray

from . import _native
from ._warnings import Warnings

Path: TypeAlias = str | PathLike[str]


def read(
    path: Path, page: int | None = None, *, channel: int | None = None, level: int | None = None, mask: bool = False
) -> NDArray[Any]:
    """Reads the grey values of a TIFF, PNG, JPEG, BMP, MRC or .npy file, or of a zarr array.

    `page` is needed if there are several. `channel` picks one channel, and `level` one resolution of an OME-Zarr. All
    three count from 0. With `mask`, the result is non-zero where the file, taken as a mask, says that pixels are valid.
    """
    with Warnings() as warnings:
        opened = _native.Page(path, page, channel, level, mask)
        warnings.note_channels(channel, opened.has_channels)
        return FilePage(opened, warnings).read()


class FilePage:
    """A page that is read when it is asked for, whole or in slices."""

    def __init__(self, page: _native.Page, warnings: Warnings, has_mask: bool = False) -> None:
        self._page, self._warnings, self._has_mask = page, warnings, has_mask
        self.shape, self.reads_parts = page.shape, page.reads_parts

    def read(self) -> NDArray[Any]:
        pixels = self._page.read()
        self._pass_warnings_on()
        return pixels

    def __array__(self, dtype: object = None, copy: object = None) -> NDArray[Any]:
        return self.read()

    def __getitem__(self, part: tuple[slice, slice]) -> NDArray[Any]:
        rows, cols = part
        pixels = self._page.read_part((rows.start, rows.stop), (cols.start, cols.stop))
        self._pass_warnings_on()
        return pixels

    def _pass_warnings_on(self) -> None:
        for kind, message in self._page.warnings():
            if not (kind == "ignored alpha" and self._has_mask):
                self._warnings.add(message, kind)


@dataclass(frozen=True)
class Reader:
    """Opens the paths of one call, with its `channel` and `level`."""

    options: Mapping[str, Any]
    warnings: Warnings

    def open(self, value: Any, as_mask: bool = False, has_mask: bool = False) -> Any:
        """The page behind a path. Anything else stays as it is."""
        if not isinstance(value, str | PathLike):
            return value
        page = _native.Page(value, None, self.options.get("channel"), self.options.get("level"), as_mask)
        self.warnings.note_channels(self.options.get("channel"), page.has_channels)
        return FilePage(page, self.warnings, has_mask)
