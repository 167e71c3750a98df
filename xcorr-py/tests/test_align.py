"""`xcorr.align` for a pair and for a series."""

import json
import pickle

import numpy as np
import pytest
import tifffile
import zarr
from scipy import ndimage

import xcorr

# Blocks at the border are weak.
pytestmark = pytest.mark.filterwarnings("ignore:.*block.* are weak")

SCENE = (3000 + 4000 * ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(300, 300)), 2)).astype("u2")
FIXED, MOVING = SCENE[:256, :256], np.rot90(SCENE[10:266, 20:276])
MATRIX = np.array([[0, 1, 10], [-1, 0, 275]])
INNER = np.s_[..., 30:230, 30:230]


def is_like_fixed(image):
    return (image[INNER].astype(float) - FIXED[INNER]).std() < 0.1 * FIXED.std()


def test_a_pair_maps_points_and_warps_images(tmp_path):
    found = xcorr.align(FIXED, zarr.array(MOVING), transform=tmp_path / "t.json", warped=tmp_path / "warped.tif")
    assert list(found.matches) == ["block", "y", "x", "dy", "dx", "peak", "status", "message"]
    np.testing.assert_allclose(found.matrix, MATRIX, atol=0.3)
    assert json.loads((tmp_path / "t.json").read_text())["matrix"] == found.matrix.tolist()

    points = np.random.default_rng(1).uniform(40, 210, (3, 4, 2))
    np.testing.assert_allclose(found.to_fixed(points), points @ MATRIX[:, :2].T + MATRIX[:, 2], atol=0.3)
    np.testing.assert_allclose(found.to_moving(found.to_fixed(points)), points, atol=0.01)
    assert found.to_fixed((100, 50)).shape == (2,) and found.to_fixed(np.empty((0, 2))).shape == (0, 2)

    assert is_like_fixed(found.warp())
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "warped.tif"), found.warp())
    channels = found.warp(source=np.stack([MOVING, MOVING], axis=-1).astype("f4"), axes="YXC")
    assert channels.shape == (2, 256, 256) and is_like_fixed(channels)
    with pytest.raises(ValueError, match="300 x 300"):
        found.warp(source=SCENE)

    copy = pickle.loads(pickle.dumps(found))
    assert copy.summary == found.summary and (copy.matrix == found.matrix).all()
    with pytest.raises(ValueError, match="a copy"):
        copy.to_fixed(points)


def test_pages_masks_and_inputs_of_files(tmp_path):
    stack = tmp_path / "stack.tif"
    tifffile.imwrite(stack, np.array([FIXED, MOVING]))
    mask = np.broadcast_to(np.arange(256) < 180, (256, 256))
    found = xcorr.align(stack, stack, image_page=0, template_page=1, template_mask=mask, model="rigid")
    np.testing.assert_allclose(found.matrix, MATRIX, atol=0.3)
    assert found.matches["x"][found.matches["status"] == "ok"].max() < 200
    beside_an_array = xcorr.align(stack, MOVING.T, axes="XY", image_page=0, model="rigid")
    np.testing.assert_allclose(beside_an_array.matrix, MATRIX, atol=0.3)
    with pytest.raises(ValueError, match="is an input"):
        found.warp(stack, source=MOVING, force=True)


def test_a_series_goes_past_a_lost_section(tmp_path):
    with pytest.warns(RuntimeWarning, match="section 1"):
        found = xcorr.align([FIXED, np.full_like(FIXED, 7), MOVING], plot=tmp_path / "plot.png")
    assert found.sections["status"].tolist() == ["ok", "weak", "ok"] and found.sections["message"][1]
    assert abs(found.sections["angle"][2] + 90) < 0.1 and (tmp_path / "plot.png").exists()
    np.testing.assert_allclose(found.matrices[2], MATRIX, atol=0.3)
    np.testing.assert_allclose(found.to_fixed((100, 50), 2), (60, 175), atol=0.3)
    assert is_like_fixed(found.warp()[[0, 2]])
    with pytest.raises(IndexError, match="no section 3"):
        found.to_moving((0, 0), 3)


def test_sections_that_do_not_match_raise(tmp_path):
    for sections in ([FIXED, FIXED.T], [[FIXED, FIXED.T]]):
        with pytest.raises(ValueError, match="match"):
            xcorr.align(*sections, transform=tmp_path / "t.json", warped=tmp_path / "warped.tif")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("sections", "keywords", "error", "message"),
    [
        ([[FIXED, MOVING]], {"model": "elastic"}, ValueError, "for a pair"),
        ([[FIXED, MOVING]], {"template_mask": FIXED}, TypeError, "for a pair"),
        ([FIXED, MOVING], {"model": "bent"}, ValueError, "rigid, affine or elastic"),
        ([FIXED, MOVING], {"radius": 5}, TypeError, "no keyword 'radius'"),
        ([FIXED, MOVING], {"transform": "t.txt"}, ValueError, ".json"),
    ],
)
def test_refusals(sections, keywords, error, message):
    with pytest.raises(error, match=message):
        xcorr.align(*sections, **keywords)
