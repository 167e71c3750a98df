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


@pytest.mark.filterwarnings("ignore:.*alpha")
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


def read_mask(path, **settings):
    return xcorr.read(path, mask=True, **settings) != 0


VALID = np.indices((37, 53)).sum(0) % 3 > 0


def test_masks_go_by_their_stored_values(path):
    values = VALID.astype("u1")
    reversed_greys = np.tile(np.arange(65535, -1, -257, dtype="u2"), (3, 1))
    for pixels, form in [
        (VALID, {}),
        (values * 255, {"photometric": "miniswhite"}),
        (values, {"colormap": reversed_greys}),
        (values.astype("i8") << 60, {}),
        (np.where(VALID, -0.5, np.nan).astype("f2"), {}),
        (np.dstack([0 * values, 0 * values, values]), {"photometric": "rgb"}),
        (np.dstack([0 * values + 9, values]), {"photometric": "minisblack", "extrasamples": ["unassalpha"]}),
    ]:
        tifffile.imwrite(path, pixels, **form)
        assert np.array_equal(read_mask(path, channel=1), VALID), form
    indexed = Image.frombytes("P", (53, 37), values.tobytes())
    indexed.putpalette([255, 255, 255, 0, 0, 0])
    for form in [{"format": "PNG"}, {"format": "PNG", "bits": 8}, {"format": "BMP"}]:
        indexed.save(path, **form)
        assert np.array_equal(read_mask(path), VALID), form


def cutouts():
    """Pictures with no value of 0, which are transparent outside `VALID`, each with its options for saving."""
    grey = np.where(VALID, 200, 7).astype("u1")
    indexed = Image.frombytes("P", (53, 37), (VALID + 1).astype("u1").tobytes())
    indexed.putpalette(range(9))
    yield indexed, {"format": "PNG", "transparency": 1}
    yield Image.fromarray(grey), {"format": "PNG", "transparency": 7}
    for form in ["PNG", "TIFF"]:
        for colours in [1, 3]:
            yield Image.fromarray(np.dstack([grey] * colours + [VALID * 3]).astype("u1")), {"format": form}


def test_transparency_hides_pixels_of_a_mask_and_gets_a_warning_in_an_image(path):
    for picture, form in cutouts():
        picture.save(path, **form)
        assert np.array_equal(read_mask(path), VALID), (picture.mode, form)
        with pytest.warns(Warning, match=r"alpha.*mask"):
            xcorr.read(path)


@pytest.mark.filterwarnings("error")
def test_only_a_mask_that_hides_nothing_at_all_gets_a_warning(path):
    Image.fromarray(noise("u1") | 1).convert("RGBA").save(path, "PNG")
    xcorr.read(path)
    with pytest.warns(Warning, match="hides nothing"):
        assert read_mask(path).all()
    tifffile.imwrite(path, np.stack([VALID | True, VALID]))
    assert read_mask(path, page=0).all()


@pytest.mark.parametrize("compression", [None, "lzw"])
@pytest.mark.parametrize(("layout", "axis"), [("separate", 0), ("contig", 2)])
def test_samples_of_a_grey_page_need_a_channel(path, layout, axis, compression):
    planes = noise("u2", (4, 37, 53))
    pixels = np.moveaxis(planes, 0, axis)
    tifffile.imwrite(path, pixels, photometric="minisblack", planarconfig=layout, compression=compression)
    assert np.array_equal([xcorr.read(path, channel=channel) for channel in range(4)], planes)
    with pytest.raises(OSError, match=r"4 samples.*channel"):
        xcorr.read(path)
    with pytest.raises(OSError, match="no channel 4"):
        xcorr.read(path, channel=4)


@pytest.mark.filterwarnings("ignore:there is no channel 5")
def test_a_channel_picks_a_colour_and_leaves_grey_as_it_is(path, scene):
    grey = scene.astype("u1")
    colour = Image.fromarray(np.dstack([grey, 100 - grey // 2, 2 * grey]))
    for picture in [colour, colour.convert("P")]:
        for form in ["PNG", "BMP", "TIFF"]:
            picture.save(path, form)
            values = xcorr.read(path, channel=2)
            scale = 256 if (form, picture.mode) == ("TIFF", "P") else 1
            assert np.array_equal(values // scale, np.asarray(picture.convert("RGB"))[..., 2]), (form, picture.mode)
    colour.save(path, "JPEG", quality=98, subsampling=0)
    for channel in range(3):
        assert np.abs(xcorr.read(path, channel=channel) - np.asarray(Image.open(path), float)[..., channel]).max() < 4
    for form in ["PNG", "BMP", "TIFF"]:
        Image.fromarray(grey).save(path, form)
        assert np.array_equal(xcorr.read(path, channel=5), grey)


def pages(path, count, **settings):
    """All the pages, of which there must be `count`."""
    with pytest.raises((OSError, IndexError), match=f"no page {count}"):
        xcorr.read(path, count, **settings)
    return np.array([xcorr.read(path, page, **settings) for page in range(count)])


@pytest.mark.parametrize(
    ("axes", "form"),
    [("TZCYX", {"imagej": True}), ("TZCYX", {"imagej": True, "truncate": True}), ("TCZYX", {"truncate": True})]
    + [(axes + "YX", {"ome": ome}) for axes in ["TZC", "TCZ", "CZT", "ZCT"] for ome in [True, False]],
)
def test_channels_of_a_hyperstack(path, axes, form):
    stack = noise("u2", [{"T": 2, "C": 3, "Z": 4, "Y": 9, "X": 11}[axis] for axis in axes])
    tifffile.imwrite(path, stack, photometric="minisblack", metadata={"axes": axes}, **form)
    assert np.array_equal(pages(path, 24), stack.reshape(-1, 9, 11))
    assert np.array_equal(pages(path, 8, channel=1), stack.take(1, axes.index("C")).reshape(-1, 9, 11))
    with pytest.raises(OSError, match="no channel 3: it has 3"):
        xcorr.read(path, 0, channel=3)


def test_imagej_hyperstack_in_another_order(path):
    stack = noise("u1", (3, 4, 9, 11))
    description = "ImageJ=1.54f\nimages=12\nchannels=3\nslices=4\norder=zct\n"
    tifffile.imwrite(path, stack, photometric="minisblack", description=description, metadata=None)
    assert np.array_equal(pages(path, 4, channel=2), stack[2])


def test_ome_with_several_images_and_with_colour_planes(path):
    first, second = noise("u1", (2, 3, 9, 11)), noise("i2", (2, 2, 9, 11))
    with tifffile.TiffWriter(path, ome=True) as writer:
        writer.write(first, photometric="minisblack", metadata={"axes": "CZYX"})
        writer.write(second, photometric="minisblack", metadata={"axes": "ZCYX"})
    assert np.array_equal(pages(path, 5, channel=1), [*first[1], *second[:, 1]])
    colours = noise("u1", (2, 9, 11, 3))
    tifffile.imwrite(path, colours, photometric="rgb", ome=True, metadata={"axes": "CYXS"})
    assert np.array_equal(xcorr.read(path, channel=4), colours[1, ..., 1])
    unstated = '<OME><Image><Pixels DimensionOrder="XYCZT" SizeC="3" SizeZ="2" SizeT="1"/></Image></OME>'
    tifffile.imwrite(path, colours, photometric="rgb", description=unstated, metadata=None)
    assert np.array_equal(pages(path, 2, channel=1), colours[..., 1])


def test_ome_whose_channels_are_in_different_files(path):
    runs = "".join(
        f'<TiffData FirstC="{channel}" IFD="0" PlaneCount="2"><UUID>urn:uuid:{channel}</UUID></TiffData>'
        for channel in range(2)
    )
    pixels = f'<Pixels DimensionOrder="XYZCT" SizeC="2" SizeZ="2" SizeT="1">{runs}</Pixels>'
    stack = noise("u1", (2, 9, 11))
    tifffile.imwrite(path, stack, description=f'<OME UUID="urn:uuid:1"><Image>{pixels}</Image></OME>', metadata=None)
    assert np.array_equal(pages(path, 2, channel=1), stack)
    with pytest.raises(OSError, match="another file"):
        xcorr.read(path, 0, channel=0)


@pytest.mark.parametrize("subifds", [1, None])
def test_levels_of_a_tiff_pyramid(path, subifds):
    full = noise("u1", (64, 96))
    with tifffile.TiffWriter(path) as writer:
        writer.write(full, tile=(16, 16), subifds=subifds)
        writer.write(full[::2, ::2], tile=(16, 16), subfiletype=1)
    assert np.array_equal(xcorr.read(path), full)
    assert np.array_equal(xcorr.read(path, level=1), full[::2, ::2])
    with pytest.raises(OSError, match="no level 2"):
        xcorr.read(path, level=2)


def test_stacks_behind_one_directory(path):
    stack = noise("u2", (5, 20, 30))
    with tifffile.TiffWriter(path) as writer:
        writer.write(stack[:2], truncate=True, metadata={"note": "long " * 2000, "gain": float("nan")})
        writer.write(stack[2:], truncate=True, photometric="minisblack")
    assert np.array_equal(pages(path, 5), stack)

    # MetaMorph's tag 33629 has a value for each plane.
    tifffile.imwrite(path, stack[0], rowsperstrip=4, extratags=[(33629, 5, 5, [1] * 10, True)])
    path.write_bytes(path.read_bytes() + stack[1:].tobytes())
    assert np.array_equal(pages(path, 5), stack)
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(OSError, match="truncated"):
        xcorr.read(path, 0)

    # One page that was saved with its stack's description.
    tifffile.imwrite(path, stack[0], description='{"shape": [5, 20, 30]}', metadata=None)
    assert np.array_equal(xcorr.read(path), stack[0])


def test_images_that_are_not_read_get_a_warning(path):
    frames = noise("u1", (2, 20, 30))

    def animation():
        Image.fromarray(frames[0]).save(path, "PNG", save_all=True, append_images=[Image.fromarray(frames[1])])

    def two_arrays():
        with path.open("wb") as file:
            np.save(file, frames[0])
            np.save(file, frames[1])

    def uncounted_section():
        mrcfile.write(path, frames[0].astype("u2"), overwrite=True)
        path.write_bytes(path.read_bytes() + frames[1].astype("u2").tobytes())

    def side_image():
        with tifffile.TiffWriter(path) as writer:
            writer.write(frames[0], subifds=1)
            writer.write(frames[1])

    def fourth_colour():
        tifffile.imwrite(path, np.dstack([frames[0]] * 3 + [frames[1]]), photometric="rgb", extrasamples=[0])

    for write, words in [
        (animation, "first frame"),
        (two_arrays, "several arrays"),
        (uncounted_section, "holds 1 more"),
        (side_image, "SubIFDs"),
        (fourth_colour, "besides their colour"),
    ]:
        write()
        with pytest.warns(Warning, match=words):
            assert np.array_equal(xcorr.read(path), frames[0])


@pytest.mark.parametrize(
    ("version", "imod_flags", "limits", "expected"),
    [
        (0, None, (0, 255), "u1"),
        (0, None, (-128, 127), "i1"),
        (0, None, (0, -1), "u1"),
        (0, 1, (0, -1), "i1"),
        (0, 0, (0, 255), "u1"),
        (20140, None, (0, -1), "i1"),
        (20141, 0, (0, 255), "u1"),
        (20140, None, (0, 255), None),
        (20140, 0, (0, -1), None),
        (0, 1, (0, 255), None),
        (0, 0, (-128, 127), None),
    ],
)
def test_sign_of_mrc_bytes(path, version, imod_flags, limits, expected):
    pixels = noise("i1")
    mrcfile.write(path, pixels)
    header = bytearray(path.read_bytes())
    struct.pack_into("<2f", header, 76, *limits)
    struct.pack_into("<i", header, 108, version)
    if imod_flags is not None:
        struct.pack_into("<2i", header, 152, 1146047817, imod_flags)
    path.write_bytes(header)
    if expected:
        assert np.array_equal(xcorr.read(path), pixels.view(expected))
    else:
        with pytest.raises(OSError, match=r"conflict.*mode 0"):
            xcorr.read(path)


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_sparse_tiff_is_named(path, compression):
    tile = noise("u1", (16, 16))
    tiles = iter([tile, tile, None, tile])
    tifffile.imwrite(path, tiles, shape=(32, 32), dtype="u1", tile=(16, 16), compression=compression)
    with pytest.raises(OSError, match=r"unsupported sparse TIFF.*row 16 and column 0"):
        xcorr.read(path)


WRITERS = {
    "strips": lambda path, a: tifffile.imwrite(path, a, compression="lzw", predictor=True, rowsperstrip=7),
    "tiles": lambda path, a: tifffile.imwrite(path, a.astype("f4"), compression="zstd", predictor=True, tile=(16, 16)),
    "big": lambda path, a: tifffile.imwrite(path, np.stack([a] * 3), bigtiff=True, photometric="rgb", planarconfig=2),
    "packbits": lambda path, a: tifffile.imwrite(path, a, compression="packbits", colormap=noise("u2", (3, 256))),
    "twelve": lambda path, a: tifffile.imwrite(path, a.astype("u2"), bitspersample=12, byteorder=">"),
    "imagej": lambda path, a: tifffile.imwrite(path, np.stack([a] * 2), imagej=True, truncate=True),
    "truncated": lambda path, a: tifffile.imwrite(path, np.stack([a] * 2), truncate=True),
    "fax": lambda path, a: Image.fromarray(a > 99).save(path, "TIFF", compression="group4"),
    "tiff-jpeg": lambda path, a: Image.fromarray(a).save(path, "TIFF", compression="jpeg"),
    "mrc": lambda path, a: mrcfile.write(path, a.astype("i2")),
}


@pytest.mark.filterwarnings("ignore")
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
