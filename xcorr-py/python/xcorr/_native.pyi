from collections.abc import Callable, Sequence
from os import PathLike
from typing import Any, Protocol, TypeAlias, TypedDict, final

import numpy as np
from numpy.typing import NDArray

__version__: str
BACKENDS: list[str]
HAS_GPU_BACKEND: bool
STATUSES: list[str]

_Input: TypeAlias = tuple[NDArray[Any], NDArray[Any] | None]
_Path: TypeAlias = str | PathLike[str]
_Report: TypeAlias = Callable[[int, int], None]

# The rows of a job. It is a type alone, and not in the module.
class Answers(TypedDict):
    columns: list[tuple[str, str]]
    numbers: NDArray[np.float64]
    messages: list[tuple[int, str]]
    failures: list[tuple[int, BaseException]]
    count: int
    on_bright_border: int

@final
class Options:
    def __init__(self, **options: Any) -> None: ...

@final
class Page:
    shape: tuple[int, int]
    reads_parts: bool
    has_channels: bool | None
    def __init__(
        self, path: _Path, page: int | None, channel: int | None, level: int | None, as_mask: bool
    ) -> None: ...
    def read(self) -> NDArray[Any]: ...
    def read_part(self, rows: tuple[int, int], cols: tuple[int, int]) -> NDArray[Any]: ...
    def warnings(self) -> list[tuple[str, str]]: ...

# What `Stack` knows of its acquisition. It is a type alone, and not in the module.
class Acquisition(TypedDict):
    channel_names: list[str]
    pixel_size: tuple[float, float] | None
    depth_step: float | None
    time_step: float | None
    stage_position: tuple[float, float] | None

@final
class Stack:
    def __init__(
        self,
        read: Callable[[list[int | None], slice, slice], _Input],
        axes: str,
        shape: Sequence[int],
        example: _Input,
        files: Sequence[str],
    ) -> None: ...
    @staticmethod
    def open(path: _Path, level: int | None) -> list[tuple[str, Stack | str]]: ...
    def axes(self) -> list[tuple[str, int]]: ...
    def dtype(self) -> np.dtype[Any]: ...
    def acquisition(self) -> Acquisition: ...
    def with_acquisition(self, given: dict[str, Any]) -> Stack: ...
    def files(self) -> list[PathLike[str]]: ...
    def warnings(self) -> list[tuple[str, str]]: ...
    def read(self, indices: tuple[int | None, int | None, int | None]) -> NDArray[Any]: ...

# What `Source` calls. It is a type alone, and not in the module.
class Loader(Protocol):
    def load(self, index: int) -> _Input: ...
    def shape(self, index: int) -> tuple[int, int] | None: ...
    def load_part(self, index: int, rows: slice, cols: slice) -> _Input: ...

@final
class Source:
    def __init__(self, in_memory: Sequence[object], loader: Loader) -> None: ...

@final
class ImageOutput:
    def __init__(self, path: _Path, force: bool, inputs: Sequence[_Path]) -> None: ...
    def write(self, stack: Stack, workers: int | None, report: _Report) -> None: ...

@final
class Matcher:
    def __init__(
        self, backend: str, workers: int | None, gpus: int | None, memory_limit: int | None, _first_gpu: int
    ) -> None: ...
    def describe(self, options: Options) -> str: ...
    def release_large_buffers(self) -> None: ...
    def take_warnings(self) -> list[str]: ...
    def peak(self, image: _Input, template: _Input, options: Options) -> Answers: ...
    def surface(self, image: _Input, template: _Input, options: Options) -> NDArray[np.float32]: ...
    def batch(
        self,
        images: Source,
        templates: Source,
        pairs: NDArray[np.uintp],
        near: NDArray[np.intp] | None,
        options: Options,
        group: bool,
        stop_on_error: bool,
        report: _Report,
    ) -> Answers: ...

@final
class Grid:
    def __init__(self, block: int, step: int, radius: int, near: tuple[int, int]) -> None: ...
    def shape(self, moving_shape: tuple[int, int]) -> tuple[int, int]: ...
    def run(
        self,
        matcher: Matcher,
        fixed: Source,
        moving: Source,
        blocks: tuple[int, int],
        options: Options,
        stop_on_error: bool,
        report: _Report,
    ) -> Answers: ...

@final
class Tiles:
    def __init__(
        self, members: list[tuple[str, Stack | str]], layout: list[tuple[float, float]] | None, read_parts: bool
    ) -> None: ...
    @staticmethod
    def open(path: _Path, channel: int | None, level: int | None, other_inputs: Sequence[_Path]) -> Tiles: ...
    @staticmethod
    def of_files(
        files: Sequence[_Path],
        layout: list[tuple[float, float]] | None,
        channel: int | None,
        level: int | None,
    ) -> Tiles: ...
    def names(self) -> list[str]: ...
    def files(self) -> list[PathLike[str]]: ...
    def warnings(self) -> list[tuple[str, str]]: ...
    def write_positions(self, path: _Path, positions: list[tuple[float, float]]) -> None: ...

# What `Stitched.findings` returns. It is a type alone, and not in the module.
class Findings(TypedDict):
    answers: Answers
    links: list[tuple[int, int]]
    positions: list[tuple[float, float]]
    stage: list[tuple[float, float]]
    islands: list[list[int]]
    radius: tuple[int, int]
    summary: str
    warnings: list[str]
    lost: list[tuple[int, str]]

@final
class Stitched:
    def __init__(
        self,
        source: Tiles,
        matcher: Matcher,
        grid: tuple[int, int] | None,
        channel: int | None,
        options: Options,
        report: _Report,
    ) -> None: ...
    def plot(self, path: _Path, source: Tiles, channel: int | None) -> None: ...
    def findings(self) -> Findings: ...

@final
class Fusion:
    def __init__(
        self,
        tiles: Tiles,
        output: _Path | None,
        force: bool,
        flat_field: Stack | None,
        estimates: bool,
        workers: int,
        memory_limit: int | None,
    ) -> None: ...
    def run(
        self, tiles: Tiles, stitched: Stitched, report: _Report
    ) -> tuple[NDArray[Any] | None, list[tuple[int, str]]]: ...

@final
class Series:
    def __init__(
        self,
        source: Tiles | _Path,
        masks: Tiles | _Path | None,
        kind: str,
        part: int | None,
        channel: int | None,
        level: int | None,
    ) -> None: ...
    def files(self) -> list[PathLike[str]]: ...
    def warnings(self) -> list[tuple[str, str]]: ...
    def claim(self, path: _Path, force: bool, inputs: Sequence[_Path]) -> ImageOutput: ...

# What `drift` and `align` have found. It is a type alone, and not in the module.
class Report(TypedDict):
    answers: Answers
    summary: str
    warnings: list[str]

_Delivered: TypeAlias = tuple[NDArray[Any] | None, list[tuple[int, str]]]

@final
class Drift:
    def __init__(self, frames: Series, matcher: Matcher, options: Options, report: _Report) -> None: ...
    def report(self, frames: Series) -> Report: ...
    def plot(self, path: _Path, frames: Series) -> None: ...
    def correct(
        self, frames: Series, trim: bool, output: ImageOutput | None, workers: int | None, report: _Report
    ) -> _Delivered: ...

@final
class Aligned:
    def __init__(
        self,
        fixed: Series | None,
        moving: Series,
        model: str | None,
        matcher: Matcher,
        options: Options,
        report: _Report,
    ) -> None: ...
    @staticmethod
    def check_json_name(path: _Path) -> None: ...
    def report(self, moving: Series) -> Report: ...
    def matrices(self) -> list[list[list[float]]]: ...
    def map(self, points: NDArray[np.float64], section: int, is_back: bool) -> NDArray[np.float64]: ...
    def write_json(self, path: _Path, moving: Series) -> None: ...
    def plot(self, path: _Path, fixed: Series | None, moving: Series) -> None: ...
    def warp(self, moving: Series, output: ImageOutput | None, workers: int | None, report: _Report) -> _Delivered: ...

def check_paths(outputs: Sequence[_Path | None], inputs: Sequence[_Path], force: bool) -> None: ...
def check_plot(path: _Path | None) -> None: ...
def grid_outliers(shifts: NDArray[np.float64], cols: int) -> NDArray[np.bool_]: ...
def devices(backend: str) -> list[str]: ...
def run_command(arguments: Sequence[str]) -> int: ...
def search_python_packages(folders: Sequence[str]) -> None: ...
