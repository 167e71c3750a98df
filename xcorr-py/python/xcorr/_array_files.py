"""The files that hold an array's pixels, which an output must not replace."""

import os
from typing import Any

import numpy as np


def files_behind(array: Any) -> list[str]:
    """The files or folders of a memory map or a local zarr array, also under a view, dask or xarray."""
    if array is None:
        return []
    if isinstance(array, np.memmap) and array.filename is not None:
        return [os.fspath(array.filename)]
    library = type(array).__module__.partition(".")[0]
    if library == "zarr":
        return _files_of_zarr(array)
    if library == "dask" and hasattr(array, "dask"):
        # Dask keeps the array that it was made from in a layer of its own.
        layers = getattr(array.dask, "layers", {})
        originals = [layer for name, layer in layers.items() if str(name).startswith("original-")]
        return [file for layer in originals for original in layer.values() for file in files_behind(original)]
    if library == "xarray" and hasattr(array, "encoding"):
        # Its `data` would read an array that is opened lazily.
        source = array.encoding.get("source")
        wrapped = getattr(getattr(array, "variable", array), "_data", None)
        return [source] if isinstance(source, str) else files_behind(wrapped)
    return files_behind(getattr(array, "base", None))


def _files_of_zarr(array: Any) -> list[str]:
    store = getattr(array, "store", None)
    root = getattr(store, "root", None) or getattr(store, "path", None)
    if not isinstance(root, str | os.PathLike):
        return []
    return [os.path.join(root, array.path) if os.path.isdir(root) else os.fspath(root)]
