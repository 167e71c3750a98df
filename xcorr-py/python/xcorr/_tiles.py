"""Stitching: the positions of a mosaic's tiles, and its fused image."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray
from typing_extensions import Unpack

from . import _native
from ._files import Path
from ._matchers import borrow_matcher
from ._options import CommonOptions, check_keywords, scoring_options
from ._progress import progress_bar
from ._results import Columns, JobResult, as_columns
from ._sources import Source
from ._stacks import Stack, as_stack
from ._tile_sources import Positions, open_collection
from ._warnings import Warnings

FlatField: TypeAlias = Path | ArrayLike | Stack
"""The word "auto", or the image of an empty field: a path, a `Stack`, or an array with the axes YX, CYX or YXS."""


@dataclass(frozen=True)
class _Fuser:
    """What a call of `tiles` was given, as far as fusing needs it."""

    tiles: _native.Tiles
    flat_field: FlatField | None
    options: CommonOptions

    def plan(self, path: Path | None, flat_field: FlatField | None, force: bool) -> _native.Fusion:
        """Refuses at once what would fail later."""
        given = self.flat_field if flat_field is None else flat_field
        image = None if given is None or _is_auto(given) else _open_flat_field(given, self.options.get("level"))
        workers, memory_limit = self.options.get("workers") or 0, self.options.get("memory_limit")
        return _native.Fusion(self.tiles, path, force, image, _is_auto(given), workers, memory_limit)

    def run(
        self, fusion: _native.Fusion, stitched: _native.Stitched, progress: bool | None, warnings: Warnings
    ) -> NDArray[Any] | None:
        with progress_bar(progress, None, "piece") as report:
            array, holes = fusion.run(self.tiles, stitched, report)
        _warn_of_unread(self.tiles, holes, "leave holes", warnings)
        return array


@dataclass(frozen=True, kw_only=True)
class Mosaic(JobResult):
    """The result of `tiles`."""

    positions: Columns
    """A row for each tile: `tile`, its fitted `y` and `x` in pixels, and the `stage_y` and `stage_x` that the search
    began from. The numbers are NaN for a tile that nothing places."""
    links: Columns
    """A row for each pair of overlapping tiles, with the columns of `xcorr tiles`."""
    islands: list[list[Any]]
    """The groups of tiles that no trusted link joins to the rest. The stage model places them."""
    radius: tuple[int, int]
    """How many rows and columns from its expected offset each link was looked for."""
    summary: str = ""
    """A few lines on what the job chose and what it found."""

    # `tiles` sets this on its result. It is no field, since open files can be neither copied nor pickled.
    _job: ClassVar[tuple[_Fuser, _native.Stitched] | None] = None

    @overload
    def fuse(
        self, path: None = None, *, flat_field: FlatField | None = None, progress: bool | None = None
    ) -> NDArray[Any]: ...

    @overload
    def fuse(
        self, path: Path, *, flat_field: FlatField | None = None, force: bool = False, progress: bool | None = None
    ) -> None: ...

    def fuse(
        self,
        path: Path | None = None,
        *,
        flat_field: FlatField | None = None,
        force: bool = False,
        progress: bool | None = None,
    ) -> NDArray[Any] | None:
        """Blends the tiles into one image, and writes it to `path` or else returns it.

        The array has the tiles' dtype and the axes TZCYX, without those of length 1 and with a colour last.
        `flat_field` replaces the one that `tiles` was given. A tile that cannot be read leaves a hole, with a warning.
        """
        if self._job is None:
            raise ValueError("only the result of xcorr.tiles itself holds the tiles; a copy of it cannot be fused")
        fuser, stitched = self._job
        with Warnings() as warnings:
            return fuser.run(fuser.plan(path, flat_field, force), stitched, progress, warnings)


def tiles(
    layout: Path | Source,
    positions: Positions | None = None,
    *,
    axes: str | None = None,
    grid: Sequence[int] | None = None,
    radius: int | Sequence[int] | None = None,
    fused: Path | None = None,
    flat_field: FlatField | None = None,
    force: bool = False,
    save_positions: Path | None = None,
    plot: Path | None = None,
    progress: bool | None = None,
    **options: Unpack[CommonOptions],
) -> Mosaic:
    """Finds where the tiles of a mosaic lie, and writes the fused image if `fused` names a file.

    `layout` is the path of a layout file, a folder, a glob or a file whose series are the tiles. Or it is the tiles
    themselves, as `batch` takes its images. They may be `Stack`s, or arrays with the `axes` such as "CYX", and
    `positions` may give each one's (y, x) on the stage: an N x 2 array, or a dict by id. Without positions, those in
    the tiles' metadata are used, or else the arrangement is found from the pixels. `grid`, the scan's (rows, columns),
    helps with that if many tiles are blank. `radius` is how far the stage may be off. It, `filter` and `min_score` have
    defaults that suit most mosaics.

    `flat_field` is "auto" or an image, by which each tile is divided before it is fused. `force` lets `fused` replace
    an image. `save_positions` writes a layout with the fitted positions, in Fiji's format if its name ends in .txt.
    `plot` draws the tiles and their links as a PNG. A tile that cannot be read fails only its own links, with a
    warning.
    """
    check_keywords("tiles", options, CommonOptions)
    scoring, grid = scoring_options({**options, "radius": radius}), _checked_grid(grid)
    if isinstance(layout, str | os.PathLike):
        native, ids = _open_path(layout, positions, axes, flat_field, options)
    elif save_positions is not None:
        raise TypeError("save_positions needs a path, such as that of a layout file, which names the tiles' files")
    else:
        native, ids = open_collection(layout, positions, axes, options)
    _native.check_plot(plot)
    _native.check_paths([save_positions, plot, fused], [*native.files(), *_file_of(flat_field)], force)

    fuser = _Fuser(native, flat_field, options)
    with Warnings() as warnings:
        with borrow_matcher(options, warnings) as matcher:
            fusion = None if fused is None else fuser.plan(fused, None, force)
            with progress_bar(progress, None, "pair") as report:
                stitched = _native.Stitched(native, matcher, grid, options.get("channel"), scoring, report)
        findings = stitched.findings()
        if save_positions is not None:
            native.write_positions(save_positions, findings["positions"])
        if plot is not None:
            stitched.plot(plot, native, options.get("channel"))
        mosaic = _as_mosaic(findings, ids)
        object.__setattr__(mosaic, "_job", (fuser, stitched))
        _warn_of_troubles(findings, mosaic.links, warnings)
        _warn_of_unread(native, findings["lost"], "are left out", warnings)
        if fusion is not None:
            fuser.run(fusion, stitched, progress, warnings)
        for kind, message in native.warnings():
            warnings.add(message, kind)
    return mosaic


def _checked_grid(grid: Sequence[int] | None) -> tuple[int, int] | None:
    if grid is None:
        return None
    sides = np.asarray(grid)
    if sides.shape != (2,) or sides.dtype.kind not in "iu" or sides.min() < 1:
        raise ValueError(f"grid must be the numbers of (rows, columns), not {grid!r}")
    return int(sides[0]), int(sides[1])


def _is_auto(flat_field: object) -> bool:
    return isinstance(flat_field, str) and flat_field == "auto"


def _file_of(flat_field: object) -> list[Path]:
    return [flat_field] if isinstance(flat_field, str | os.PathLike) and not _is_auto(flat_field) else []


def _open_flat_field(image: Any, level: int | None) -> _native.Stack:
    if isinstance(image, str | os.PathLike):
        return Stack(image, level=level)._native
    is_colour = not isinstance(image, Stack) and np.shape(image)[2:] == (3,)
    return as_stack(image, "YXS" if is_colour else None)._native


def _open_path(
    path: Path, positions: object, axes: str | None, flat_field: object, options: Mapping[str, Any]
) -> tuple[_native.Tiles, NDArray[Any]]:
    if positions is not None:
        raise TypeError("a layout file has its own positions; give positions only with a collection of tiles")
    if axes is not None:
        raise TypeError("files name their own axes; give axes only with a collection of arrays")
    native = _native.Tiles.open(path, options.get("channel"), options.get("level"), _file_of(flat_field))
    return native, np.array(native.names(), dtype=object)


def _as_mosaic(findings: "_native.Findings", ids: NDArray[Any]) -> Mosaic:
    image, template = ids[np.array(findings["links"], dtype=np.intp).reshape(-1, 2).T]
    (y, x), (stage_y, stage_x) = np.array(findings["positions"]).T, np.array(findings["stage"]).T
    return Mosaic(
        positions={"tile": ids, "y": y, "x": x, "stage_y": stage_y, "stage_x": stage_x},
        links=as_columns(findings["answers"], "keep", image=image, template=template),
        islands=[ids[island].tolist() for island in findings["islands"]],
        radius=findings["radius"],
        summary=findings["summary"],
    )


def _warn_of_unread(native: _native.Tiles, causes: list[tuple[int, str]], result: str, warnings: Warnings) -> None:
    if causes:
        name, cause = native.names()[causes[0][0]], causes[0][1]
        warnings.add(f"{len(causes)} tile(s) cannot be read and {result}, the first being the tile {name}: {cause}")


def _warn_of_troubles(findings: "_native.Findings", links: Columns, warnings: Warnings) -> None:
    failed = np.flatnonzero(links["status"] == "error")
    if len(failed):
        image, template, cause = (links[name][failed].tolist()[0] for name in ("image", "template", "message"))
        warnings.add(f"{len(failed)} link(s) failed, the first between the tiles {image!r} and {template!r}: {cause}")
    for message in findings["warnings"]:
        warnings.add(message)
