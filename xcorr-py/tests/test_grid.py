import numpy as np
import pandas as pd
import pytest
from scipy import ndimage

import xcorr


def test_grid_finds_a_shift(scene):
    found = xcorr.grid(scene, scene[3:, 5:], block=40, step=50, radius=6)
    assert list(found) == ["block", "y", "x", "dy", "dx", "peak", "status", "message"]
    assert found["x"].tolist() == [19.5, 69.5, 119.5] * 3
    assert (set(found["dy"]), set(found["dx"])) == ({3}, {5})
    fine = xcorr.grid(scene, ndimage.shift(scene, (-1.25, -2.5)), block=40, subpixel=True)
    assert np.allclose(fine["dy"], 1.25, atol=0.03)
    assert np.allclose(fine["dx"], 2.5, atol=0.03)


def test_a_block_with_few_valid_pixels_is_weak_with_a_message(scene):
    mask = np.ones((128, 128), bool)
    mask[64:, 64:], mask[90:96, 90:96] = False, True
    found = xcorr.grid(scene[:128, :128], scene[:128, :128], block=64, radius=8, template_mask=mask)
    assert found["status"].tolist() == ["ok", "ok", "ok", "weak"]
    assert ["too few" in message for message in found["message"]] == [False, False, False, True]


def test_blocks_at_the_border_may_overhang(scene):
    found = xcorr.grid(scene[:128, :128], scene[3:131, 5:133], block=32, radius=8)
    assert set(zip(found["dy"], found["dx"], found["status"], strict=True)) == {(3, 5, "ok")}


def test_near_and_a_filter_find_a_large_shift_under_shading(scene):
    shading = 4000 * np.cos(np.arange(120) / 25) ** 2
    fixed, moving = scene[:110, :120] + shading, scene[30:100, 41:121] + shading[:80]
    found = xcorr.grid(fixed, moving, block=32, radius=4, near=(28, 43), filter="dog:1,2")
    assert set(zip(found["dy"], found["dx"], strict=True)) == {(30, 41)}


@pytest.mark.parametrize("options", [{}, {"peaks": 2, "subpixel": True, "errors": "keep"}])
def test_an_outlier_is_marked_and_keeps_its_numbers(scene, options):
    moving = scene[2:, 1:].copy()
    moving[48:72, 72:96] = scene[41:65, 80:104]
    plain = pd.DataFrame(xcorr.grid(scene, moving, block=24, radius=10, **options))
    marked = pd.DataFrame(xcorr.grid(scene, moving, block=24, radius=10, outliers=True, **options))
    outliers = marked[marked["status"] == "outlier"]
    assert outliers[["y", "x", "dy", "dx"]].round(1).to_numpy().tolist() == [[59.5, 83.5, -7, 8]]
    pd.testing.assert_frame_equal(marked.drop(columns="status"), plain.drop(columns="status"))


def test_lazy_sections_are_read_in_rectangles(recording):
    section = np.random.default_rng(0).integers(0, 256, (5000, 5000), dtype="u1")
    fixed, moving = recording(section), recording(section[2:, 3:])
    found = xcorr.grid(fixed, moving, block=32, step=400, radius=4)
    assert set(zip(found["dy"], found["dx"], strict=True)) == {(2, 3)}
    assert max(fixed.sizes_read + moving.sizes_read) < section.size / 4


def test_a_bad_pixel_of_a_lazy_section_fails_the_blocks_that_touch_it(scene, recording):
    moving = scene.copy()
    moving[50, 90] = np.nan
    with pytest.raises(ValueError, match="NaN at row 50, column 90"):
        xcorr.grid(scene, moving, block=40, errors="keep")
    with pytest.raises(ValueError, match=r"block 6 at \(40, 80\): .*NaN at row 50, column 90"):
        xcorr.grid(scene, recording(moving), block=40)
    found = xcorr.grid(scene, recording(moving), block=40, errors="keep", outliers=True)
    assert found["status"].tolist() == ["ok"] * 6 + ["error"] + ["ok"] * 5
