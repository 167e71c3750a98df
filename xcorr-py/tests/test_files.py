"""The readers, on files from other people's writers."""

import contextlib
import struct

import mrcfile
import numpy as np
import pytest
import tifffile
from PIL import Image

import xcorr

LUMA = np.array([0.299, 0.587, 0.114])


def noise(dtype, shape=(37, 53)):
    rng = np.random.default_rng(0)
    if np.dtype(dtype).kind == "f":
        return rng.normal(0, 100, shape).astype(dtype)
    limits = np.iinfo(dtype)
    return rng.integers(max(limits.min, -(2**50)), min(limits.max, 2**50), shape).astype(dtype)


@pytest.fixture
def path(tmp_path):
    """Formats are told by their content."""
    return tmp_path / "picture.dat"


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8"])
@pytest.mark.parametrize("compression", [None, "lzw", "zlib", "zstd", "packbits"])
def test_tiff_types_codecs_and_layouts(path, dtype, compression):
    pixels = noise(dtype)
    predictors = [False, True] if compression in ("lzw", "zlib", "zstd") and dtype not in ("u8", "i8") else [False]
    for layout in [{"rowsperstrip": 5}, {"tile": (16, 32), "bigtiff": True}]:
        for byteorder in "<>":
            for predictor in predictors:
                tifffile.imwrite(
                    path, pixels, compression=compression, byteorder=byteorder, predictor=predictor, **layout
                )
                assert np.array_equal(xcorr.read(path), pixels), (layout, byteorder, predictor)


@pytest.mark.parametrize("bits", [1, 2, 4, 10, 12, 14])
def test_tiff_packed_bits(path, bits):
    pixels = noise("u1" if bits < 8 else "u2") % (1 << bits)
    tifffile.imwrite(path, pixels.astype(bool) if bits == 1 else pixels, bitspersample=bits, photometric="minisblack")
    assert np.array_equal(xcorr.read(path), pixels)


def test_tiff_colour(path):
    rgba = noise("u2", (37, 53, 4))
    tifffile.imwrite(path, rgba, photometric="rgb", compression="lzw", predictor=True)
    assert np.allclose(xcorr.read(path), rgba[..., :3] @ LUMA)
    tifffile.imwrite(path, np.moveaxis(rgba[..., :3], 2, 0), photometric="rgb", planarconfig="separate", tile=(16, 16))
    assert np.allclose(xcorr.read(path), rgba[..., :3] @ LUMA)
    grey, palette = noise("u1"), noise("u2", (3, 256))
    tifffile.imwrite(path, grey, photometric="miniswhite")
    assert np.array_equal(xcorr.read(path), 255 - grey)
    tifffile.imwrite(path, grey, colormap=palette)
    assert np.allclose(xcorr.read(path), (LUMA @ palette)[grey])
    tifffile.imwrite(path, grey, colormap=palette, imagej=True)
    assert np.array_equal(xcorr.read(path), grey)


@pytest.mark.parametrize("compression", ["group3", "group4", "tiff_ccitt"])
def test_tiff_fax(path, scene, compression):
    Image.fromarray(scene > 50).save(path, "TIFF", compression=compression)
    assert np.array_equal(xcorr.read(path), scene > 50)


def test_jpeg_alone_and_in_tiff(path, scene):
    grey = scene.astype("u1")
    for pixels in [grey, np.dstack([grey, grey // 2, 2 * grey])]:
        expected = pixels if pixels.ndim == 2 else pixels @ LUMA
        for form in [
            {"format": "JPEG"},
            {"format": "JPEG", "progressive": True},
            {"format": "TIFF", "compression": "jpeg"},
        ]:
            Image.fromarray(pixels).save(path, quality=98, **form)
            assert np.abs(xcorr.read(path) - expected.astype(float)).max() < 4, form


def test_tiff_stacks(path):
    stack = noise("u2", (5, 20, 30))
    # With `truncate`, there is one directory for all pages, as in ImageJ's stacks of over 4 GB.
    for form in [{}, {"ome": True}, {"imagej": True}, {"imagej": True, "truncate": True, "byteorder": ">"}]:
        tifffile.imwrite(path, stack, **form)
        assert np.array_equal([xcorr.read(path, page) for page in range(5)], stack), form
    with pytest.raises(ValueError, match="5 pages"):
        xcorr.read(path)
    with tifffile.TiffWriter(path) as writer:
        writer.write(stack[0, ::2, ::2], subfiletype=1)
        writer.write(stack[0])
    assert np.array_equal(xcorr.read(path), stack[0])


@pytest.mark.parametrize(
    ("form", "mode"),
    [("PNG", mode) for mode in ["L", "I;16", "LA", "P", "RGB", "RGBA"]] + [("BMP", mode) for mode in ["L", "P", "RGB"]],
)
def test_png_and_bmp(path, form, mode):
    picture = (
        Image.fromarray(noise("u2")) if mode == "I;16" else Image.fromarray(noise("u1", (37, 53, 3))).convert(mode)
    )
    picture.save(path, form)
    expected = np.asarray(picture) if mode == "I;16" else np.asarray(picture.convert("RGB")) @ LUMA
    assert np.allclose(xcorr.read(path), expected)


@pytest.mark.parametrize("dtype", ["i1", "<i2", ">i2", "<u2", "<f2", "<f4", ">f4"])
def test_mrc_and_npy(path, dtype):
    stack = noise(dtype.lstrip("<>"), (3, 20, 30)).astype(dtype)
    with np.errstate(over="ignore"):
        mrcfile.write(path, stack, overwrite=True)
    assert np.array_equal(xcorr.read(path, 2), stack[2])
    for stored in [stack, np.asfortranarray(stack)]:
        with path.open("wb") as file:
            np.save(file, stored)
        assert np.array_equal(xcorr.read(path, 1), stack[1])


WRITERS = {
    "strips": lambda path, a: tifffile.imwrite(path, a, compression="lzw", predictor=True, rowsperstrip=7),
    "tiles": lambda path, a: tifffile.imwrite(path, a.astype("f4"), compression="zstd", predictor=True, tile=(16, 16)),
    "big": lambda path, a: tifffile.imwrite(path, np.stack([a] * 3), bigtiff=True, photometric="rgb", planarconfig=2),
    "packbits": lambda path, a: tifffile.imwrite(path, a, compression="packbits", colormap=noise("u2", (3, 256))),
    "twelve": lambda path, a: tifffile.imwrite(path, a.astype("u2"), bitspersample=12, byteorder=">"),
    "imagej": lambda path, a: tifffile.imwrite(path, np.stack([a] * 2), imagej=True, truncate=True),
    "fax": lambda path, a: Image.fromarray(a > 99).save(path, "TIFF", compression="group4"),
    "tiff-jpeg": lambda path, a: Image.fromarray(a).save(path, "TIFF", compression="jpeg"),
    "mrc": lambda path, a: mrcfile.write(path, a.astype("i2")),
}


@pytest.mark.parametrize("writer", WRITERS)
def test_mutated_files_never_panic(path, writer):
    WRITERS[writer](path, noise("u1", (18, 21)))
    sound, rng, read = path.read_bytes(), np.random.default_rng(1), 0
    for _ in range(1500):
        damaged = bytearray(sound)
        for _ in range(rng.integers(1, 4)):
            at = rng.integers(min(len(sound) - 4, rng.choice([260, 10**6])))
            word = struct.pack("<I", rng.choice([0, 1, 2, 3, 8, 64, 2**16 - 1, 2**31, 2**32 - 1, rng.integers(2**32)]))
            size = rng.choice([1, 2, 4])
            damaged[at : at + size] = word[:size]
        path.write_bytes(damaged[: rng.integers(len(sound))] if rng.random() < 0.1 else damaged)
        # A panic is no OSError.
        with contextlib.suppress(OSError):
            read += xcorr.read(path, 0).ndim == 2
    assert 0 < read < 1500
