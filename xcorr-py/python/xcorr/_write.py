"""Writing an image in a format that viewers open."""

from numpy.typing import ArrayLike

from . import _native
from ._files import Path
from ._progress import progress_bar
from ._stacks import Stack, add_warnings, as_stack
from ._warnings import Warnings


def write(
    path: Path,
    image: Stack | Path | ArrayLike,
    axes: str | None = None,
    *,
    force: bool = False,
    workers: int | None = None,
    progress: bool | None = None,
) -> None:
    """Writes a `Stack`, a file or an array as OME-TIFF, OME-Zarr or PNG, by the ending of `path`.

    `axes` names an array's axes, as for a `Stack`. Lazy arrays and files are read a piece at a time. The image appears
    whole or not at all, and replaces another only with `force`.
    """
    stack = as_stack(image, axes)._native
    output = _native.ImageOutput(path, force, stack.files())
    with Warnings() as warnings, progress_bar(progress, None, "piece") as report:
        output.write(stack, workers, report)
        add_warnings(stack, warnings)
