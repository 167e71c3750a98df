"""Images with named axes, from files or from arrays."""

from collections.abc import Sequence
from functools import partial
from os import PathLike, fspath
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._array_files import files_behind
from ._arrays import Input, as_input, colour_advice, to_numpy
from ._files import Path
from ._warnings import Warnings, warn

_NAMES = {"T": "t time frame", "Z": "z", "C": "c ch channel channels", "Y": "y", "X": "x", "S": "s rgb"}
_LETTERS = {name: letter for letter, names in _NAMES.items() for name in names.split()}


class Stack:
    """An image whose planes lie on the axes T, Z and C. Its pixels are read only when they are needed.

    `source` is a path or an array. Of a path with several stacks, `series` picks one, in the order of `stacks`.
    For an array, `axes` has a letter for each dimension: T, Z, C, Y, X, and S for colour. The other keywords say how
    it was acquired, in micrometres and seconds, and replace what a file says.

    >>> Stack(np.zeros((10, 2, 48, 64)), "TCYX", channel_names=["GFP", "DAPI"]).read(channel=1).shape
    (10, 48, 64)
    """

    name: str | None
    """Its file, followed by its series in brackets if the file holds several."""
    _native: _native.Stack

    def __init__(
        self,
        source: Path | ArrayLike,
        axes: str | None = None,
        *,
        series: int | None = None,
        level: int | None = None,
        channel_names: Sequence[str] | None = None,
        pixel_size: float | tuple[float, float] | None = None,
        depth_step: float | None = None,
        time_step: float | None = None,
        stage_position: tuple[float, float] | None = None,
    ) -> None:
        if isinstance(source, str | PathLike):
            if axes is not None:
                raise TypeError("a file names its own axes; to name them otherwise, give its pixels as an array")
            self.name, native = _one_series(source, series, level)
        elif series is not None or level is not None:
            raise TypeError("series and level are for files, not for arrays")
        else:
            self.name, native = None, _of_array(source, axes)
        given = {
            "channel_names": None if channel_names is None else list(channel_names),
            "pixel_size": None if pixel_size is None else tuple(np.broadcast_to(pixel_size, 2).tolist()),
            "depth_step": depth_step,
            "time_step": time_step,
            "stage_position": None if stage_position is None else tuple(stage_position),
        }
        given = {key: value for key, value in given.items() if value is not None}
        self._native = native.with_acquisition({**native.acquisition(), **given})

    @property
    def axes(self) -> str:
        """The axes of `read()`: TZCYX without those of length 1, and with a colour last, as S."""
        return "".join(letter for letter, _ in self._native.axes())

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each of `axes`."""
        return tuple(length for _, length in self._native.axes())

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of the pixels. Half floats are read as `float32`, and 64-bit integers as `float64`."""
        return self._native.dtype()

    @property
    def channel_names(self) -> list[str]:
        """A name for each channel, or none at all."""
        return self._native.acquisition()["channel_names"]

    @property
    def pixel_size(self) -> tuple[float, float] | None:
        """The (height, width) of a pixel in micrometres."""
        return self._native.acquisition()["pixel_size"]

    @property
    def depth_step(self) -> float | None:
        """The micrometres between the planes along Z."""
        return self._native.acquisition()["depth_step"]

    @property
    def time_step(self) -> float | None:
        """The seconds between the planes along T."""
        return self._native.acquisition()["time_step"]

    @property
    def stage_position(self) -> tuple[float, float] | None:
        """The stage's (y, x) as the microscope recorded it, in micrometres if it gave a unit."""
        return self._native.acquisition()["stage_position"]

    def read(self, *, t: int | None = None, z: int | None = None, channel: int | None = None) -> NDArray[Any]:
        """All pixels, or those of one time point, depth or channel. Each counts from 0, and drops its axis."""
        if any(index is not None and index < 0 for index in (t, z, channel)):
            raise IndexError("t, z and channel count from 0, and not from the end")
        pixels = self._native.read((t, z, channel))
        with Warnings() as warnings:
            add_warnings(self._native, warnings)
        return pixels

    def __array__(self, dtype: object = None, copy: object = None) -> NDArray[Any]:
        return self.read()

    def __repr__(self) -> str:
        facts = {"axes": self.axes, "shape": self.shape, "dtype": str(self.dtype), **self._native.acquisition()}
        known = ", ".join(f"{key}={value!r}" for key, value in {"name": self.name, **facts}.items() if value)
        return f"Stack({known})"


def stacks(path: Path, *, level: int | None = None) -> list[Stack]:
    """Each series of a file or a zarr, or of the image files of a folder or a glob in natural order.

    Only headers are read. A file that cannot be read raises an `OSError`.
    """
    found = []
    for name, opened in _native.Stack.open(path, level):
        stack = Stack.__new__(Stack)
        stack.name, stack._native = name, _readable(opened)
        found.append(stack)
    with Warnings() as warnings:
        add_warnings(found[0]._native, warnings)
    return found


def as_stack(value: Any, axes: str | None = None) -> Stack:
    """A stack as it is, or that of a path or an array."""
    if not isinstance(value, Stack):
        return Stack(value, axes)
    if axes is not None:
        raise TypeError("a Stack names its own axes")
    return value


def add_warnings(stack: _native.Stack, warnings: Warnings) -> None:
    """Passes on what the readers have noticed so far."""
    for kind, message in stack.warnings():
        warnings.add(message, kind)


def _readable(opened: _native.Stack | str) -> _native.Stack:
    if isinstance(opened, str):
        raise OSError(opened)
    return opened


def _one_series(path: Path, series: int | None, level: int | None) -> tuple[str, _native.Stack]:
    found = _native.Stack.open(path, level)
    if series is None and len(found) > 1:
        raise ValueError(f"{fspath(path)} holds {len(found)} stacks; choose one with series=N, or use xcorr.stacks")
    if not 0 <= (series or 0) < len(found):
        raise IndexError(f"there is no series {series}: {fspath(path)} has {len(found)}, counted from 0")
    name, opened = found[series or 0]
    return name, _readable(opened)


def _of_array(array: Any, axes: str | None) -> _native.Stack:
    # Lists and the arrays of a GPU are copied now. Lazy arrays have NumPy's dtypes, and stay where they are.
    if not (isinstance(getattr(array, "dtype", None), np.dtype) and hasattr(array, "__getitem__")):
        array = to_numpy(array)
    axes = (_axes_of(array) if axes is None else axes).upper()
    example = as_input(np.zeros((1, 1), array.dtype), None, "stack")
    return _native.Stack(partial(_read_part, array, axes), axes, array.shape, example, files_behind(array))


def _axes_of(array: Any) -> str:
    """The axes that an array of xarray or zarr names itself, or else those of an image or of a plain stack."""
    names = getattr(array, "dims", None) or getattr(getattr(array, "metadata", None), "dimension_names", None)
    letters = [_LETTERS.get(name.lower(), "") if isinstance(name, str) else "" for name in names or ()]
    # As in a file, an axis of unknown meaning is the depth, unless another one is.
    if "Y" in letters and "X" in letters and letters.count("") + letters.count("Z") <= 1:
        return "".join(letter or "Z" for letter in letters)
    if len(array.shape) not in (2, 3):
        raise ValueError(f'an array of the shape {tuple(array.shape)} needs a letter for each axis, as in axes="TZCYX"')
    if advice := colour_advice(array):
        warn(advice)
    return "ZYX"[-len(array.shape) :]


def _read_part(array: Any, axes: str, indices: list[int | None], rows: slice, cols: slice) -> Input:
    key = tuple({"Y": rows, "X": cols}.get(letter, index) for letter, index in zip(axes, indices, strict=True))
    pixels, mask = as_input(array[key], None, "stack")
    if axes.index("X") < axes.index("Y"):
        return pixels.T, None if mask is None else mask.T
    return pixels, mask
