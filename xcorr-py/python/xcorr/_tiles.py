"""The positions of a mosaic's tiles."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from typing_extensions import Unpack

from . import _native
from ._arrays import to_numpy
from ._files import Path, Reader
from ._matchers import borrow_matcher
from ._options import CommonOptions, scoring_options
from ._progress import progress_bar
from ._results import Columns, as_columns
from ._sources import Loader, Side, Source, as_native, check_source, is_positional
from ._warnings import Warnings

_MOST_NAMED = 10


@dataclass(frozen=True, kw_only=True)
class Mosaic:
    """The result of `tiles`."""

    positions: Columns
    """A row for each tile: `tile`, its fitted `y` and `x` in the stage's frame, and its `stage_y` and `stage_x`."""
    links: Columns
    """A row for each pair of overlapping tiles, with the columns of `xcorr tiles`."""
    islands: list[list[Any]]
    """The groups of tiles that no trusted link joins to the rest. They keep their stage offsets."""
    radius: tuple[int, int]
    """How many rows and columns from its stage offset each link was looked for."""


def tiles(
    layout: Path | Source,
    positions: ArrayLike | Mapping[Any, Sequence[float]] | None = None,
    *,
    radius: int | Sequence[int] | None = None,
    save_positions: Path | None = None,
    progress: bool | None = None,
    **options: Unpack[CommonOptions],
) -> Mosaic:
    """Matches the tiles that overlap on the stage, and fits the positions of all to those offsets.

    `layout` is the path of a layout file. Or it is the tiles themselves, as `batch` takes its images, and `positions`
    gives each one's (y, x) on the stage in pixels: an N x 2 array, or a dict by id. `radius` is how far the stage may
    be off. It, `filter` and `min_score` have defaults that suit most mosaics.

    A tile that cannot be read fails only its own links, with a warning. `save_positions` writes a copy of the layout
    file with the fitted positions, in Fiji's format if its name ends in .txt.
    """
    unknown = [name for name in options if name not in CommonOptions.__annotations__]
    if unknown:
        raise TypeError(f"tiles takes no keyword {unknown[0]!r}")
    scoring = scoring_options({**options, "radius": radius})
    with Warnings() as warnings:
        if isinstance(layout, str | os.PathLike):
            stage = _open_layout(layout, positions, save_positions, options)
        else:
            stage = _open_arrays(layout, positions, save_positions, Reader(options, warnings))
        with borrow_matcher(options, warnings) as matcher, progress_bar(progress, None, "pair") as report:
            stitched = _native.stitch(matcher, stage.tiles, stage.positions, stage.shapes, scoring, report)

        if isinstance(stage.tiles, _native.Layout):
            for kind, message in stage.tiles.warnings():
                warnings.add(message, kind)
            if save_positions is not None:
                stage.tiles.write_positions(save_positions, stitched["positions"])
        mosaic = _as_mosaic(stitched, stage)
        _warn_of_troubles(mosaic, warnings)
    return mosaic


@dataclass(frozen=True)
class _Stage:
    """The tiles as the stage placed them."""

    tiles: _native.Layout | _native.Source
    ids: NDArray[Any]
    positions: list[tuple[float, float]]
    shapes: list[tuple[int, int] | None]


def _open_layout(path: Path, positions: object, save_positions: Path | None, options: CommonOptions) -> _Stage:
    if positions is not None:
        raise TypeError("a layout file has its own positions; give positions only with a collection of tiles")
    layout = _native.Layout(path, options.get("channel"), options.get("level"))
    if save_positions is not None:
        _check_output(save_positions, inputs=[path, *layout.files()])
    names = np.array(layout.names(), dtype=object)
    return _Stage(layout, names, layout.positions(), _shapes(layout.shape, len(names)))


def _check_output(output: Path, inputs: Sequence[Path]) -> None:
    """Refuses before the work what would fail, or would destroy an input, after it."""
    folder = os.path.dirname(os.path.abspath(output))
    if not os.path.isdir(folder):
        raise FileNotFoundError(f"cannot save the positions, as there is no folder {folder}")
    if os.path.exists(output) and any(os.path.exists(path) and os.path.samefile(path, output) for path in inputs):
        raise ValueError(f"save_positions would overwrite {os.fspath(output)}, which is the layout or one of its tiles")


def _shapes(shape_of: Callable[[int], tuple[int, int]], count: int) -> list[tuple[int, int] | None]:
    """None stands for a tile that cannot be read, whose links will say why. If that is all of them, it raises."""
    shapes: list[tuple[int, int] | None] = []
    first_error = None
    for tile in range(count):
        try:
            shapes.append(shape_of(tile))
        except Exception as error:
            shapes.append(None)
            first_error = first_error or error
    if first_error is not None and not any(shapes):
        raise first_error
    return shapes


def _open_arrays(source: Any, positions: Any, save_positions: Path | None, reader: Reader) -> _Stage:
    check_source(source, "tile")
    if positions is None:
        raise TypeError("a collection of tiles needs positions: each tile's (y, x) on the stage, in pixels")
    if save_positions is not None:
        raise TypeError("save_positions needs a layout file, which names the tiles' files")

    by_id = isinstance(positions, Mapping)
    stage = to_numpy(list(positions.values()) if by_id else positions).astype(np.float64)
    if stage.ndim != 2 or stage.shape[1] != 2:
        raise ValueError(f"positions must be N x 2 (y, x), not {stage.shape}")
    if by_id:
        ids = np.fromiter(positions, dtype=object, count=len(stage))
    elif isinstance(source, Mapping):
        raise TypeError("for a dict of tiles, positions must be a dict with the same ids")
    else:
        ids = np.arange(len(stage))
        if is_positional(source):
            count = source.shape[0] if hasattr(source, "shape") else len(source)
            if count != len(stage):
                raise ValueError(f"there are {count} tiles, but {len(stage)} positions")

    side = Side(source, None, "tile")
    loader = Loader(side, ids.tolist(), reader, in_parts=True)
    shapes = _shapes(loader.measure, len(ids))
    return _Stage(as_native(side, ids, reader, in_parts=True), ids, [(y, x) for y, x in stage.tolist()], shapes)


def _as_mosaic(stitched: "_native.Stitched", stage: _Stage) -> Mosaic:
    image, template = stage.ids[np.array(stitched["links"], dtype=np.intp).reshape(-1, 2).T]
    y, x = np.array(stitched["positions"]).T
    stage_y, stage_x = np.array(stage.positions).T
    return Mosaic(
        positions={"tile": stage.ids, "y": y, "x": x, "stage_y": stage_y, "stage_x": stage_x},
        links=as_columns(stitched["answers"], "keep", image=image, template=template),
        islands=[stage.ids[island].tolist() for island in stitched["islands"]],
        radius=stitched["radius"],
    )


def _warn_of_troubles(mosaic: Mosaic, warnings: Warnings) -> None:
    links = mosaic.links
    failed = np.flatnonzero(links["status"] == "error")
    if len(failed):
        image, template, cause = (links[name][failed].tolist()[0] for name in ("image", "template", "message"))
        warnings.add(f"{len(failed)} link(s) failed, the first between the tiles {image!r} and {template!r}: {cause}")

    unplaced = [tile for island in mosaic.islands for tile in island]
    if unplaced:
        names = ", ".join(map(repr, unplaced[:_MOST_NAMED])) + (", ..." if len(unplaced) > _MOST_NAMED else "")
        warnings.add(f"{len(unplaced)} tile(s) have no trusted link to the rest, and keep their stage offsets: {names}")
