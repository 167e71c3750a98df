"""The zarr reader, on arrays that zarr-python wrote."""

import json

import numcodecs
import numpy as np
import pytest
import zarr
from zarr import codecs

import xcorr

FORMS = {
    "v2": {"zarr_format": 2, "compressors": None},
    "v2-default": {"zarr_format": 2},
    "v2-blosc-lz4": {"zarr_format": 2, "compressors": {"id": "blosc", "cname": "lz4", "shuffle": 1}},
    "v2-blosc-zstd": {"zarr_format": 2, "compressors": {"id": "blosc", "cname": "zstd", "shuffle": 2}},
    "v2-blosc-auto": {"zarr_format": 2, "compressors": {"id": "blosc", "cname": "zlib", "shuffle": -1}},
    "v2-gzip": {"zarr_format": 2, "compressors": {"id": "gzip"}, "fill_value": None},
    "v2-fortran": {"zarr_format": 2, "compressors": {"id": "zlib"}, "order": "F"},
    "v2-fortran-plain": {"zarr_format": 2, "compressors": None, "order": "F"},
    "v2-nested": {"zarr_format": 2, "chunk_key_encoding": {"name": "v2", "separator": "/"}},
    "v2-lz4": {"zarr_format": 2, "compressors": {"id": "lz4"}},
    "v2-delta": {"zarr_format": 2, "filters": [numcodecs.Delta("<u2")]},
    "v2-delta-fortran": {"zarr_format": 2, "filters": [numcodecs.Delta("<u2")], "order": "F"},
    "v3-delta-lz4": {
        "filters": [{"name": "numcodecs.delta", "configuration": {"dtype": "<u2"}}],
        "compressors": [{"name": "numcodecs.lz4", "configuration": {}}],
    },
    "v3": {"compressors": None},
    "v3-default": {},
    "v3-blosc": {"compressors": codecs.BloscCodec()},
    "v3-gzip-checksum": {"compressors": [codecs.GzipCodec(), codecs.Crc32cCodec()]},
    "v3-transposed": {"filters": [codecs.TransposeCodec(order=(2, 0, 1))]},
    "sharded": {"shards": (4, 32, 40)},
    "sharded-plain": {"shards": {"shape": (2, 16, 60), "index_location": "start"}, "compressors": None},
    "sharded-transposed": {"shards": (4, 32, 40), "filters": [codecs.TransposeCodec(order=(2, 0, 1))]},
}


def noise(dtype, shape):
    return np.random.default_rng(0).integers(0, 2 if dtype == "?" else 120, shape).astype(dtype)


@pytest.fixture
def path(tmp_path):
    """A zarr folder is told by its content."""
    return tmp_path / "store"


@pytest.mark.filterwarnings("ignore:Numcodecs codecs")
@pytest.mark.parametrize("form", FORMS)
def test_versions_codecs_and_shards(path, form):
    stack = noise("u2", (3, 37, 53))
    stack[:2, :16, :20] = 0  # This chunk is not stored.
    zarr.create_array(path, data=stack, chunks=(2, 16, 20), **FORMS[form])
    assert np.array_equal([xcorr.read(path, page) for page in range(3)], stack)


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("dtype", ["?", "u1", "i1", ">u2", "i2", "u4", ">i4", "u8", "i8", "f2", ">f4", "f8"])
def test_types_and_their_fill_values(path, version, dtype):
    pixels = noise(dtype, (37, 53))
    pixels[:16] = 1
    zarr.create_array(
        path, data=pixels, chunks=(16, 20), fill_value=pixels[0, 0], compressors=None, zarr_format=version
    )
    assert np.array_equal(xcorr.read(path), pixels)


def test_attributes_that_are_not_strictly_json(path):
    pixels = noise("f4", (9, 11))
    for version in [2, 3]:
        attributes = {"gain": float("nan")}
        zarr.create_array(path, data=pixels, attributes=attributes, zarr_format=version, overwrite=True)
        assert np.array_equal(xcorr.read(path), pixels)


@pytest.mark.parametrize(
    "spelling",
    [
        {"dtype": "<u1"},
        {"fill_value": 0.0},
        {"fill_value": "0"},
        {"compressor": {"id": "gzip", "level": -1}},
        {"dimension_separator": None},
    ],
)
def test_spellings_of_other_writers(path, spelling):
    pixels = noise("u1", (9, 11))
    nested = {"name": "v2", "separator": "/"}
    zarr.create_array(path, data=pixels, zarr_format=2, compressors={"id": "gzip"}, chunk_key_encoding=nested)
    metadata = json.loads((path / ".zarray").read_text()) | spelling
    (path / ".zarray").write_text(
        json.dumps({key: metadata[key] for key in metadata if spelling.get(key, 0) is not None})
    )
    assert np.array_equal(xcorr.read(path), pixels)


def write_ome(path, version, image):
    """An image with the axes t, c, z, y and x, and a second level of half the size."""
    kinds = {"t": "time", "c": "channel", "z": "space", "y": "space", "x": "space"}
    pyramid = {
        "axes": [{"name": name, "type": kind} for name, kind in kinds.items()],
        "datasets": [{"path": "full"}, {"path": "half"}],
    }
    group = zarr.create_group(path, zarr_format=2 if version == "0.4" else 3)
    if version == "0.4":
        group.attrs["multiscales"] = [{"version": version, **pyramid}]
    else:
        group.attrs["ome"] = {"version": version, "multiscales": [pyramid]}
    group.create_array("full", data=image, chunks=(1, 2, 3, 8, 8))
    group.create_array("half", data=image[..., ::2, ::2], chunks=(1, 1, 1, 8, 8))


@pytest.mark.parametrize("version", ["0.4", "0.5"])
def test_ome_levels_and_channels(path, version):
    image = noise("u1", (2, 3, 4, 10, 12))
    write_ome(path, version, image)
    assert np.array_equal([xcorr.read(path, page) for page in range(24)], image.reshape(-1, 10, 12))
    expected = image[:, 2, :, ::2, ::2].reshape(-1, 5, 6)
    assert np.array_equal([xcorr.read(path, page, level=1, channel=2) for page in range(8)], expected)
    assert np.array_equal(xcorr.read(path / "half", 5, channel=2), expected[5])
    assert np.array_equal(xcorr.read(path, 4, level=1, channel=2, mask=True) != 0, image[0, 1, 0, ::2, ::2] != 0)
    with pytest.raises(ValueError, match="8 pages"):
        xcorr.read(path, channel=0)
    with pytest.raises(OSError, match="no level 2: it has 2"):
        xcorr.read(path, 0, level=2)
    with pytest.raises(OSError, match="no channel 3: it has 3"):
        xcorr.read(path, 0, channel=3)


@pytest.mark.filterwarnings("ignore:there is no channel 4")
def test_a_group_is_read_only_if_it_holds_one_ome_image(path):
    image = noise("u1", (1, 1, 1, 10, 12))
    group = zarr.create_group(path, zarr_format=2)
    group.create_group("OME")
    write_ome(path / "0", "0.4", image)
    assert np.array_equal(xcorr.read(path, channel=4), image[0, 0, 0])
    write_ome(path / "1", "0.4", image)
    with pytest.raises(OSError, match=r"zarr group.*give one of its"):
        xcorr.read(path)


def test_what_is_not_read_is_named(path):
    for settings, words in [
        ({"data": np.zeros(5)}, "2 dimensions"),
        ({"data": np.zeros((5, 5), "c8")}, "complex64"),
        ({"data": np.zeros((5, 3)), "dimension_names": "yc"}, "2 dimensions"),
        ({"data": np.zeros((5, 5)), "zarr_format": 2, "compressors": {"id": "lzma"}}, "lzma"),
    ]:
        zarr.create_array(path, overwrite=True, **settings)
        with pytest.raises(OSError, match=words):
            xcorr.read(path, 0)


def test_a_chunk_past_the_limit_is_refused(path):
    zarr.create_array(path, data=noise("u1", (5, 5)), zarr_format=2)
    metadata = json.loads((path / ".zarray").read_text())
    (path / ".zarray").write_text(json.dumps({**metadata, "chunks": [2**40, 2**40]}))
    with pytest.raises(OSError, match="limit"):
        xcorr.read(path)
