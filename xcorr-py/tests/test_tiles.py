import subprocess

import numpy as np
import pandas as pd
import pytest
import tifffile
import zarr
from scipy.ndimage import gaussian_filter

import xcorr

STAGE = np.array([(150 * row, 170 * col) for row in range(3) for col in range(3)]) + 10
TRUE = STAGE + np.random.default_rng(0).integers(-5, 6, STAGE.shape)


@pytest.fixture
def tiles():
    rng = np.random.default_rng(1)
    specimen = 1000 + 400 * gaussian_filter(rng.normal(size=(530, 590)), 1.5)
    return [(specimen[y : y + 200, x : x + 220] + rng.normal(0, 5, (200, 220))).astype("u2") for y, x in TRUE]


@pytest.fixture
def layout(tiles, tmp_path):
    names = [f"tile {index}.tif" for index in range(9)]
    for name, tile in zip(names, tiles, strict=True):
        tifffile.imwrite(tmp_path / name, tile)
    pd.DataFrame({"file": names, "y": STAGE[:, 0], "x": STAGE[:, 1]}).to_csv(tmp_path / "layout.csv", index=False)
    return tmp_path / "layout.csv"


def errors(mosaic):
    """Each tile's distance from its true position, once the whole mosaic is moved onto the first tile's."""
    offsets = np.column_stack([mosaic.positions["y"], mosaic.positions["x"]]) - TRUE
    return np.hypot(*(offsets - offsets[0]).T)


def test_arrays_are_plotted(tiles, tmp_path):
    xcorr.tiles(tiles, STAGE, plot=tmp_path / "plot.png")
    assert xcorr.read(tmp_path / "plot.png").std() > 10


def test_every_kind_of_collection_gives_the_true_positions(tiles, layout):
    expected = xcorr.tiles(tiles, STAGE)
    assert errors(expected).max() < 0.2
    assert (expected.islands, expected.positions["stage_x"].tolist()) == ([], STAGE[:, 1].tolist())

    paths = sorted(layout.parent.glob("*.tif"))
    for source in [np.stack(tiles), zarr.array(np.stack(tiles)), paths, lambda index: tiles[index]]:
        found = xcorr.tiles(source, STAGE)
        pd.testing.assert_frame_equal(pd.DataFrame(found.links), pd.DataFrame(expected.links))
    ids = [divmod(index, 3) for index in range(9)]
    by_id = xcorr.tiles(dict(zip(ids, tiles, strict=True)), dict(zip(ids, STAGE, strict=True)))
    assert (by_id.links["template"][0], by_id.positions["y"].tolist()) == ((0, 1), expected.positions["y"].tolist())


@pytest.mark.usefixtures("installed_command")
def test_a_layout_gives_what_the_command_gives(layout, monkeypatch):
    monkeypatch.chdir(layout.parent)
    subprocess.run(["xcorr", "tiles", layout, "--radius=14", "-o", "links.csv", "--positions", "its.txt"], check=True)
    mosaic = xcorr.tiles(layout, radius=14, save_positions="ours.txt")
    assert mosaic.radius == (14, 14) and "searched with a radius of 14,14" in mosaic.summary
    assert (layout.parent / "ours.txt").read_text() == (layout.parent / "its.txt").read_text()
    its_links = pd.read_csv("links.csv", dtype={"message": object}).fillna({"message": ""})
    pd.testing.assert_frame_equal(pd.DataFrame(mosaic.links), its_links, check_dtype=False, atol=1e-3)


def test_a_damaged_tile_fails_its_own_links_and_is_named(layout):
    (layout.parent / "tile 8.tif").write_bytes(b"II*\0")
    with pytest.warns(RuntimeWarning) as caught:
        mosaic = xcorr.tiles(layout)
    assert ["tile 8.tif" in str(warning.message) for warning in caught] == [True, True]
    assert mosaic.islands == [["tile 8.tif"]]
    assert ((mosaic.links["status"] == "error") == (mosaic.links["template"] == "tile 8.tif")).all()
    assert errors(mosaic)[:8].max() < 0.2


def test_bad_arguments_are_named(tiles, layout):
    for arguments, keywords, kind, text in [
        ((lambda index: tiles[index],), {}, TypeError, "needs positions"),
        ((tiles, STAGE[:8]), {}, ValueError, "9 tiles, but 8 positions"),
        ((tiles, STAGE.T), {}, ValueError, "N x 2"),
        ((np.ones((9, 50, 50)), STAGE * 100), {}, ValueError, "overlap"),
        ((tiles, STAGE * np.nan), {}, ValueError, "position"),
        ((tiles, STAGE), {"peaks": 2}, TypeError, "no keyword 'peaks'"),
        ((layout, STAGE), {}, TypeError, "its own positions"),
        ((layout,), {"save_positions": layout}, ValueError, "is an input"),
        ((layout,), {"save_positions": layout.parent / "tile 3.tif"}, ValueError, "is an input"),
        ((layout,), {"save_positions": layout.parent / "new" / "out.txt"}, FileNotFoundError, "folder does not exist"),
        (([np.ones((9, 9, 3))] * 9, STAGE), {}, ValueError, "the tile must have 2 dimensions"),
        (("missing.csv",), {}, OSError, "missing.csv"),
    ]:
        with pytest.raises(kind, match=text):
            xcorr.tiles(*arguments, **keywords)
