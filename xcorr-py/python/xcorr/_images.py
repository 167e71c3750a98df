"""An image and its mask before they are read, so that a search can read only the rectangle that it touches."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _native
from ._arrays import Input, as_input, as_pixels
from ._files import FilePage, Reader


@dataclass(frozen=True)
class Image:
    """An image or a template. Its pixels and its mask are each an array, or something that can be read as one."""

    pixels: Any
    mask: Any
    role: str
    """What messages call it."""

    @staticmethod
    def open(pixels: object, mask: object, role: str, reader: Reader) -> "Image":
        """Opens paths, but reads no pixels."""
        return Image(reader.open(pixels, has_mask=mask is not None), reader.open(mask, as_mask=True), role)

    def shape(self) -> tuple[int, int]:
        """(rows, columns). Only pixels that do not know their shape are read for it."""
        shape = getattr(self.pixels, "shape", ())
        rows, cols = shape if len(shape) == 2 else as_pixels(self.pixels, self.role).shape
        return int(rows), int(cols)

    def read(self) -> Input:
        return as_input(self.pixels, self.mask, self.role)

    def as_source(self, in_parts: bool) -> _native.Source:
        """A native source that holds this image under the index 0."""
        return _native.Source([], _OneImage(self, in_parts))

    def is_lazy(self) -> bool:
        """Whether the pixels lie outside memory, and a rectangle of them costs less than the whole."""
        is_in_memory = isinstance(self.pixels, np.ndarray) and not isinstance(self.pixels, np.memmap)
        return can_slice(self.pixels) and not is_in_memory

    def ready_for_parts(self) -> "Image":
        """The same image with a mask that can be sliced. One that cannot, such as a PNG, is read now."""
        if self.mask is None or can_slice(self.mask):
            return self
        return Image(self.pixels, as_pixels(self.mask, f"{self.role}'s mask"), self.role)

    def read_part(self, rows: slice, cols: slice) -> Input:
        if self.mask is None:
            return as_input(self.pixels[rows, cols], None, self.role)
        if tuple(self.mask.shape) != tuple(self.pixels.shape):
            size, mask_size = (" x ".join(map(str, array.shape)) for array in (self.pixels, self.mask))
            raise ValueError(f"the {self.role} is {size}, but its mask is {mask_size}")
        return as_input(self.pixels[rows, cols], self.mask[rows, cols], self.role)


def can_slice(value: object, dimensions: int = 2) -> bool:
    """Whether this is an array in NumPy's manner, as those of zarr, Dask, h5py, xarray, CuPy and PyTorch are."""
    if isinstance(value, FilePage):
        return value.reads_parts and dimensions == 2
    shape = getattr(value, "shape", ())
    return len(shape) == dimensions and hasattr(value, "dtype") and hasattr(value, "__getitem__")


class StackPage:
    """One page of a lazy 3-D array. Indexing the array by the page alone would read all of that page."""

    def __init__(self, stack: Any, page: int) -> None:
        self.base, self._page = stack, page
        self.shape, self.dtype = tuple(stack.shape[1:]), stack.dtype

    def __getitem__(self, part: tuple[int | slice, ...]) -> Any:
        return self.base[(self._page, *part)]


class _OneImage:
    """The loader of a native source that holds a single image."""

    def __init__(self, image: Image, in_parts: bool) -> None:
        self._in_parts = in_parts
        self._image = image.ready_for_parts() if in_parts else image

    def load(self, index: int) -> Input:
        return self._image.read()

    def shape(self, index: int) -> tuple[int, int] | None:
        return tuple(self._image.pixels.shape) if self._in_parts else None

    def load_part(self, index: int, rows: slice, cols: slice) -> Input:
        return self._image.read_part(rows, cols)
