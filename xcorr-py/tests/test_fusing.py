import dataclasses
import pickle

import numpy as np
import pytest
import tifffile
import zarr
from scipy.ndimage import gaussian_filter

import xcorr

STAGE = np.array([(120 * row, 130 * col) for row in range(2) for col in range(3)])
TRUE = STAGE + np.array([(0, 0), (3, 2), (1, -4), (-2, 5), (4, 1), (2, 3)])
SIDE = 170


@pytest.fixture
def scene():
    """Two channels of three depths, with nothing to match in the first channel."""
    texture = gaussian_filter(np.random.default_rng(0).normal(size=(3, 294, 433)), (0, 1.5, 1.5))
    return np.stack([np.full(texture.shape, 7), 1000 + 900 * texture], axis=1).astype("u2")


def cut(scene):
    return [scene[..., y : y + SIDE, x : x + SIDE] for y, x in TRUE]


def covered(scene):
    expected = np.zeros_like(scene)
    for part, tile in zip(cut(expected), cut(scene), strict=True):
        part[...] = tile
    return expected


def test_every_kind_of_collection_is_fused_with_all_its_planes(scene):
    tiles = cut(scene)
    for source in [tiles, np.stack(tiles), zarr.array(np.stack(tiles)), lambda index: tiles[index].copy()]:
        fused = xcorr.tiles(source, STAGE, axes="ZCYX", channel=1).fuse()
        np.testing.assert_array_equal(fused, covered(scene), strict=True)


def test_colour_tiles_need_no_positions(scene):
    colours = scene[:, 1]
    tiles = {divmod(index, 3): np.moveaxis(tile, 0, -1) for index, tile in enumerate(cut(colours))}
    mosaic = xcorr.tiles(tiles, axes="YXS", grid=(2, 3))
    assert "from the pixels" in mosaic.summary and mosaic.positions["tile"][4] == (1, 1)
    np.testing.assert_array_equal(mosaic.fuse(), np.moveaxis(covered(colours), 0, -1))


def test_stacks_bring_their_positions_and_pass_their_metadata_on(scene, tmp_path):
    known = {"channel_names": ["GFP", "DAPI"], "pixel_size": 0.5}
    tiles = [xcorr.Stack(t, "ZCYX", stage_position=at / 2, **known) for t, at in zip(cut(scene), STAGE, strict=True)]
    assert "metadata" in xcorr.tiles(tiles, channel=1, fused=tmp_path / "fused.ome.zarr").summary
    written = xcorr.Stack(tmp_path / "fused.ome.zarr")
    assert (written.channel_names, written.pixel_size) == (["GFP", "DAPI"], (0.5, 0.5))
    np.testing.assert_array_equal(written.read(), covered(scene))


def test_a_folder_is_written_with_a_flat_field_and_replaced_only_by_force(scene, tmp_path):
    shade = 1 + np.add.outer(*[np.linspace(-0.1, 0.1, SIDE)] * 2)
    for index, tile in enumerate(cut(scene[0, 1])):
        tifffile.imwrite(tmp_path / f"{index}.tif", (tile * shade).round().astype("u2"))
    path, expected = tmp_path / "fused.tif", covered(scene[0, 1])
    mosaic = xcorr.tiles(tmp_path, fused=path, flat_field=shade, save_positions=tmp_path / "found.csv")
    np.testing.assert_allclose(tifffile.imread(path), expected, atol=1)
    np.testing.assert_array_equal(mosaic.fuse(), tifffile.imread(path))
    np.testing.assert_allclose(mosaic.fuse(flat_field="auto"), expected, rtol=0.05)

    with pytest.raises(FileExistsError, match="force=True"):
        mosaic.fuse(path)
    with pytest.raises(FileExistsError, match="is a fused image"):
        xcorr.tiles(tmp_path, save_positions=path)
    assert len(xcorr.tiles(tmp_path, fused=path, force=True).positions["tile"]) == 6
    with pytest.raises(ValueError, match="is an input"):
        xcorr.tiles(sorted(tmp_path.glob("?.tif")), fused=tmp_path / "3.tif", force=True)


def test_a_tile_that_cannot_be_read_leaves_a_hole(scene):
    tiles = cut(scene[0, 1])
    with pytest.warns(RuntimeWarning):
        mosaic = xcorr.tiles(lambda index: tiles[:5][index], STAGE)
    with pytest.warns(RuntimeWarning, match="1 tile.* leave holes.* the tile 5: list index"):
        fused = mosaic.fuse()
    assert (fused[200, 400], fused[50, 50]) == (0, scene[0, 1, 50, 50])


def test_a_mosaic_is_pickled_without_its_tiles(scene):
    mosaic = xcorr.tiles(cut(scene[0, 1]), STAGE)
    copy = pickle.loads(pickle.dumps(mosaic))
    assert dataclasses.asdict(mosaic)["summary"] == copy.summary
    with pytest.raises(ValueError, match="cannot be fused"):
        copy.fuse()


def test_bad_arguments_are_refused_before_the_work(scene, tmp_path):
    tiles, path = cut(scene[0, 1]), tmp_path / "fused.tif"
    for source, keywords, text in [
        (tiles, {"fused": tmp_path / "fused.gif"}, "must end in"),
        (tiles, {"fused": path, "flat_field": np.ones((9, 9))}, "flat field is 9 x 9"),
        (tiles, {"grid": 6}, "grid must be"),
        (tiles, {"grid": (2, 3)}, "keyword grid has no use"),
        ([*tiles[:5], tiles[5].astype("f4")], {"fused": path}, "0 has u16 pixels, but 5 has f32"),
        (cut(scene), {"fused": tmp_path / "fused.png", "axes": "ZCYX"}, "PNG"),
    ]:
        with pytest.raises(ValueError, match=text):
            xcorr.tiles(source, STAGE, **keywords)
    assert not list(tmp_path.iterdir())


def test_the_file_behind_an_array_is_an_input(scene, tmp_path):
    tiles, tif, folder = np.stack(cut(scene[0, 1])), tmp_path / "tiles.tif", tmp_path / "tiles.zarr"
    tifffile.imwrite(tif, tiles, photometric="minisblack")
    zarr.save_array(str(folder), tiles)
    mapped, stored = tifffile.memmap(tif, mode="r"), zarr.open_array(str(folder), mode="r")
    for path, array in [(tif, mapped), (tif, np.asarray(mapped)[:, 1:]), (folder, stored)]:
        with pytest.raises(ValueError, match="is an input"):
            xcorr.write(path, array, "ZYX", force=True)
        with pytest.raises(ValueError, match="is an input"):
            xcorr.tiles(array, STAGE, fused=path, force=True)
    with pytest.raises(ValueError, match="is an input"):
        xcorr.tiles(lambda index: mapped[index], STAGE, fused=tif, force=True)
