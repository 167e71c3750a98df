"""Written images, as other programs and our own reader see them."""

import os
import signal
import subprocess
import sys
import time

import imagecodecs
import numpy as np
import ome_types
import pytest
import tifffile
import zarr
from ome_zarr_models.v04.image import Image as OmeZarrImage
from PIL import Image

import xcorr

TYPES = ["u1", "i1", "u2", "i2", "u4", "i4", "f4", "f8"]
FORMATS = ["a.ome.tif", "a.ome.zarr"]
NAMES = ['<b>GFP</b> & "co"', "Hœchst à 405 µm 🔬"]


def noise(shape, dtype):
    """Integers over their whole range, or floats."""
    rng, dtype = np.random.default_rng(0), np.dtype(dtype)
    if dtype.kind == "f":
        return rng.normal(0, 1000, shape).astype(dtype)
    return rng.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, shape, dtype, endpoint=True)


def reordered(array, axes, wanted):
    """A zarr has its colours on the axis C."""
    if "S" in wanted:
        axes = axes.replace("C", "S")
    return array.transpose([axes.index(axis) for axis in wanted])


def levels_of(path, axes):
    """Validates the metadata, and reads each level with tifffile or zarr-python."""
    if path.suffix == ".zarr":
        group = zarr.open_group(path, mode="r")
        pyramid = OmeZarrImage.from_zarr(group).attributes.multiscales[0]
        stored = "".join(axis.name for axis in pyramid.axes).upper()
        return [reordered(group[dataset.path][...], stored, axes) for dataset in pyramid.datasets]
    with tifffile.TiffFile(path) as file:
        ome_types.from_xml(file.ome_metadata, validate=True)
        assert "&#" not in file.ome_metadata, "Bio-Formats would take this for a plain TIFF"
        (series,) = file.series
        assert file.pages[0].is_tiled == (len(series.levels) > 1)
        return [reordered(level.asarray(), level.axes, axes) for level in series.levels]


def halved(array, axes):
    sums = array.astype(np.float64)
    for axis in map(axes.index, "YX"):
        first = np.arange(0, sums.shape[axis], 2)
        sums = sums.take(first, axis) + sums.take(np.minimum(first + 1, sums.shape[axis] - 1), axis)
    return sums / 4 if array.dtype.kind == "f" else np.floor(sums / 4 + 0.5)


def assert_round_trip(path, image, axes, level_count):
    xcorr.write(path, image, axes)
    levels, ours = levels_of(path, axes), xcorr.Stack(path)
    assert len(levels) == level_count and ours.axes == axes
    np.testing.assert_array_equal(levels[0], image, strict=True)
    np.testing.assert_array_equal(ours.read(), image, strict=True)
    for level in range(1, level_count):
        np.testing.assert_allclose(levels[level], halved(levels[level - 1], axes).astype(image.dtype), 0, 1e-3)
        np.testing.assert_array_equal(xcorr.Stack(path, level=level).read(), levels[level], strict=True)


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("dtype", TYPES)
def test_each_pixel_type_in_grey_and_colour_with_and_without_a_pyramid(tmp_path, name, dtype):
    cases = [((31, 45), "YX", 1), ((31, 45, 3), "YXS", 1), ((21, 2051), "YX", 4), ((2049, 19, 3), "YXS", 4)]
    for index, (shape, axes, level_count) in enumerate(cases):
        assert_round_trip(tmp_path / f"{index}{name}", noise(shape, dtype), axes, level_count)


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize(
    ("shape", "axes", "level_count"),
    [
        ((4, 3, 2, 9, 11), "TZCYX", 1),
        ((2, 3, 2, 17, 2100), "TZCYX", 4),
        ((2, 4, 9, 11, 3), "TZYXS", 1),
        ((5, 9, 11), "TYX", 1),
        ((3, 9, 11), "ZYX", 1),
        ((3, 9, 11), "CYX", 1),
        ((2, 601, 2048), "TYX", 1),
        ((1027, 2563), "YX", 4),
    ],
)
def test_axes_and_sizes(tmp_path, name, shape, axes, level_count):
    assert_round_trip(tmp_path / name, noise(shape, "u2"), axes, level_count)


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize(("dtype", "axes"), [("u1", "YX"), ("u2", "YX"), ("u1", "YXS")])
def test_a_large_smooth_picture_is_compressed(tmp_path, name, dtype, axes):
    ramp = np.add.outer(np.arange(512), np.arange(2560)) // 9 % 256
    image = (ramp if axes == "YX" else np.dstack([ramp, ramp // 2, 255 - ramp])).astype(dtype)
    assert_round_trip(tmp_path / name, image, axes, 4)
    assert sum(file.stat().st_size for file in tmp_path.rglob("*") if file.is_file()) < image.nbytes


def test_a_movie_can_be_mapped(tmp_path):
    movie = noise((40, 33, 35), "u1")
    xcorr.write(tmp_path / "a.tif", movie, "TYX")
    np.testing.assert_array_equal(tifffile.memmap(tmp_path / "a.tif", mode="r"), movie)


def test_names_and_sizes_are_kept(tmp_path):
    acquisition = {"channel_names": NAMES, "pixel_size": (0.25, 0.5), "depth_step": 1.5, "time_step": 30.0}
    stack = xcorr.Stack(noise((2, 2, 2, 5, 2050), "u2"), "TZCYX", **acquisition)
    tiff, folder = (tmp_path / f"é & co {name}" for name in FORMATS)
    for path in (tiff, folder):
        xcorr.write(path, stack)
        assert {key: getattr(xcorr.Stack(path), key) for key in acquisition} == acquisition

    pixels = ome_types.from_tiff(tiff, validate=True).images[0].pixels
    assert [channel.name for channel in pixels.channels] == NAMES
    sizes = [pixels.physical_size_y, pixels.physical_size_x, pixels.physical_size_z, pixels.time_increment]
    assert sizes == [0.25, 0.5, 1.5, 30] and pixels.physical_size_x_unit.value == "µm"
    with tifffile.TiffFile(tiff) as file:
        assert file.pages[0].resolution == (20_000, 40_000)

    attributes = OmeZarrImage.from_zarr(zarr.open_group(folder, mode="r")).attributes
    assert [channel.label for channel in attributes.omero.channels] == NAMES
    assert attributes.omero.channels[1].window.end == stack.read(channel=1).max()
    (pyramid,) = attributes.multiscales
    assert [axis.unit for axis in pyramid.axes] == ["second", None, *["micrometer"] * 3]
    scale, shift = pyramid.datasets[2].coordinateTransformations
    assert (scale.scale, shift.translation) == ([30, 1, 1.5, 1, 2], [0, 0, 0, 0.375, 0.75])


@pytest.mark.parametrize("name", FORMATS)
def test_what_xml_or_json_cannot_hold_leaves_them_valid(tmp_path, name):
    image = np.array([[[np.nan, np.inf, -np.inf]] * 2, [[np.nan, 1, 2]] * 2], "f4")
    xcorr.write(tmp_path / name, xcorr.Stack(image, "CYX", channel_names=["bell\a\0\t\uffff", ""]))
    np.testing.assert_array_equal(levels_of(tmp_path / name, "CYX")[0], image)


@pytest.mark.parametrize("dtype", ["u1", "u2"])
@pytest.mark.parametrize("shape", [(1, 1), (1030, 1100), (9, 1100, 3)])
def test_png(tmp_path, dtype, shape):
    image, path = noise(shape, dtype), tmp_path / "a.png"
    xcorr.write(path, xcorr.Stack(image, "YXS"[: len(shape)], pixel_size=2.54))
    np.testing.assert_array_equal(imagecodecs.png_decode(path.read_bytes()), image, strict=True)
    np.testing.assert_array_equal(xcorr.Stack(path).read(), image, strict=True)
    with Image.open(path) as png:
        assert png.info["dpi"] == pytest.approx((10_000, 10_000), rel=1e-5)
        png.verify()


def test_a_file_is_converted_and_never_written_over(tmp_path):
    image, source = noise((2, 3, 8, 9), "u2"), tmp_path / "source.tif"
    tifffile.imwrite(source, image, imagej=True, metadata={"axes": "ZCYX"})
    xcorr.write(tmp_path / "a.zarr", source)
    np.testing.assert_array_equal(levels_of(tmp_path / "a.zarr", "ZCYX")[0], image)
    with pytest.raises(FileExistsError, match="force=True"):
        xcorr.write(tmp_path / "a.zarr", source)
    with pytest.raises(ValueError, match="is an input"):
        xcorr.write(source, source, force=True)
    with pytest.raises(ValueError, match="this image has 6"):
        xcorr.write(tmp_path / "a.png", source)
    with pytest.raises(FileNotFoundError, match="folder does not exist"):
        xcorr.write(tmp_path / "nowhere" / "a.tif", source)


class Endless:
    """A movie that would take hours to write."""

    shape, dtype = (100_000, 8, 8), np.dtype("u1")

    def __init__(self, on_frame_5):
        self.on_frame_5 = on_frame_5

    def __getitem__(self, key):
        if key[0] == 5:
            self.on_frame_5()
        time.sleep(0.05)
        return np.zeros((8, 8), "u1")


@pytest.mark.parametrize("name", FORMATS)
def test_ctrl_c_and_an_arrays_own_exception_leave_nothing(tmp_path, name, ctrl_c_raises):
    with pytest.raises(KeyboardInterrupt):
        xcorr.write(tmp_path / name, Endless(lambda: signal.raise_signal(signal.SIGINT)), "TYX")
    with pytest.raises(ZeroDivisionError):
        xcorr.write(tmp_path / name, Endless(lambda: 1 / 0), "TYX")
    assert os.listdir(tmp_path) == []


@pytest.mark.parametrize("name", [*FORMATS, "a.png"])
def test_a_full_disk_leaves_the_old_image(tmp_path, name):
    import resource

    old, new, path = noise((4, 5), "u2"), noise((200, 300), "u2"), tmp_path / name
    xcorr.write(path, new)
    size = max(file.stat().st_size for file in tmp_path.rglob("*") if file.is_file())
    xcorr.write(path, old, force=True)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    for room in (10, size // 2, size - 20, size - 1):
        with pytest.raises(OSError, match=name):
            try:
                resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
                xcorr.write(path, new, force=True, progress=False)
            finally:
                resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert os.listdir(tmp_path) == [name]
        np.testing.assert_array_equal(xcorr.Stack(path).read(), old)


KILLED = """
import os, sys, numpy as np, xcorr

class Dying:
    shape, dtype = (3000, 64), np.dtype("u1")

    def __getitem__(self, key):
        return os._exit(9) if key[0].stop == 3000 else np.ones(self.shape, "u1")[key]

xcorr.write(sys.argv[1], Dying(), workers=1)
"""


@pytest.mark.parametrize("name", [*FORMATS, "a.png"])
def test_a_killed_job_leaves_only_a_hidden_file(tmp_path, name):
    assert subprocess.run([sys.executable, "-c", KILLED, tmp_path / name]).returncode == 9
    assert [left[:7] for left in os.listdir(tmp_path)] == [".xcorr-"]


LARGE = """
import sys, numpy as np, xcorr

def peak_kib():
    return next(int(line.split()[1]) for line in open("/proc/self/status") if line.startswith("VmHWM"))

before = peak_kib()
xcorr.write(sys.argv[1], np.broadcast_to(np.arange(12_000, dtype="u2") // 999, (12_000, 12_000)), workers=2)
print(peak_kib() - before)
"""


@pytest.mark.parametrize("name", FORMATS)
def test_memory_is_a_small_part_of_the_image(tmp_path, name):
    job = subprocess.run([sys.executable, "-c", LARGE, tmp_path / name], check=True, capture_output=True)
    assert int(job.stdout) < 48 * 1024
