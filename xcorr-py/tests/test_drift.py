"""`xcorr.drift` on every kind of source."""

import pickle

import dask.array
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image
from scipy import ndimage

import xcorr

SCENE = (3000 + 4000 * ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(200, 200)), 1.5)).astype("u2")
PATH = np.array([(n, 2 * n) for n in range(8)])
FRAMES = np.array([SCENE[y : y + 128, x : x + 128] for y, x in PATH])


def check(found):
    assert (found.frames["status"] == "ok").all()
    np.testing.assert_allclose(found.shifts, PATH, atol=0.02)


def test_every_source_gives_the_same_shifts(tmp_path):
    tifffile.imwrite(tmp_path / "movie.tif", FRAMES)
    (tmp_path / "frames").mkdir()
    paths = [tmp_path / "frames" / f"{n + 7}.tif" for n in range(8)]
    for path, frame in zip(paths, FRAMES, strict=True):
        tifffile.imwrite(path, frame)
    found = xcorr.drift(FRAMES)
    check(found)
    assert list(found.frames) == ["frame", "dy", "dx", "peak", "status", "message"] and "8 frames" in found.summary
    lazy = dask.array.from_array(FRAMES, (1, 128, 128)), zarr.array(FRAMES)
    for source in (tmp_path / "movie.tif", tmp_path / "frames", paths, list(FRAMES), xcorr.Stack(FRAMES, "TYX"), *lazy):
        np.testing.assert_array_equal(xcorr.drift(source).shifts, found.shifts)


def test_a_lazy_array_is_read_a_frame_at_a_time():
    sizes = []

    class Lazy:
        shape, dtype = FRAMES.shape, FRAMES.dtype

        def __getitem__(self, key):
            sizes.append(FRAMES[key].size)
            return FRAMES[key]

    xcorr.drift(Lazy()).correct()
    assert max(sizes) <= 128 * 128


def test_one_channel_is_measured_and_all_are_corrected(tmp_path):
    movie = np.stack([np.broadcast_to(FRAMES[0], FRAMES.shape), FRAMES], axis=-1)
    found = xcorr.drift(movie, axes="TYXC", channel=1, corrected=tmp_path / "a.tif", trim=True, plot=tmp_path / "a.png")
    check(found)
    still = found.correct()
    assert still.shape[:2] == (8, 2) and still.dtype == movie.dtype and still.min() > 0
    assert still[:, 1].std(axis=0).mean() < 0.1 * FRAMES.std() < still[:, 0].std(axis=0).mean()
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "a.tif"), still)
    assert np.asarray(Image.open(tmp_path / "a.png")).std() > 10

    other = found.correct(source=FRAMES.astype("f4"), trim=False)
    assert other.shape == FRAMES.shape and other.dtype == "f4" and not other[7, :6].any()
    with pytest.raises(ValueError, match="measured on 8 frames"):
        found.correct(source=FRAMES[:5])
    with pytest.raises(FileExistsError, match="force=True"):
        found.correct(tmp_path / "a.tif")


def test_masks_are_arrays_or_files(tmp_path):
    movie, mask = FRAMES.copy(), np.broadcast_to(np.arange(128) >= 80, (128, 128))
    movie[:, :, :80] = [SCENE[60 - 3 * n : 188 - 3 * n, 120:] for n in range(8)]
    Image.fromarray(mask).save(tmp_path / "mask.png")
    assert xcorr.drift(movie).shifts[-1, 0] < 0
    for masks in (mask, [mask] * 8, np.array([mask] * 8), tmp_path / "mask.png"):
        np.testing.assert_allclose(xcorr.drift(movie, image_mask=masks).shifts, PATH, atol=0.5)


def test_stage_positions_are_not_one_movie(tmp_path):
    with tifffile.TiffWriter(tmp_path / "wells.ome.tif") as file:
        for movie in (FRAMES[::-1], FRAMES):
            file.write(movie, metadata={"axes": "TYX"})
    with pytest.raises(OSError, match=r"2 series.*series=N"):
        xcorr.drift(tmp_path / "wells.ome.tif")
    check(xcorr.drift(tmp_path / "wells.ome.tif", series=1))


def test_an_unreadable_frame_is_a_row_with_a_warning(tmp_path):
    with pytest.warns(RuntimeWarning, match="frame 3: .*lost.tif"):
        found = xcorr.drift([*FRAMES[:3], tmp_path / "lost.tif", *FRAMES[4:]])
    assert found.frames["status"][3] == "error" and "lost.tif" in found.frames["message"][3]
    assert np.isnan(found.shifts).any(axis=1).tolist() == [n == 3 for n in range(8)]
    with pytest.warns(RuntimeWarning, match="leave holes"):
        assert not found.correct()[3].any()


def test_a_pickle_keeps_the_rows():
    copy = pickle.loads(pickle.dumps(xcorr.drift(FRAMES)))
    check(copy)
    with pytest.raises(ValueError, match="a copy"):
        copy.correct()


@pytest.mark.parametrize(
    ("source", "keywords", "error", "message"),
    [
        (FRAMES, {"min_overlap": 0.5}, TypeError, "no keyword 'min_overlap'"),
        (FRAMES, {"corrected": "still.png"}, ValueError, "PNG"),
        (FRAMES, {"plot": "plot.svg"}, ValueError, "^plot writes"),
        (FRAMES, {"series": 0}, TypeError, "of a path"),
        (FRAMES, {"image_mask": np.ones((5, 5))}, ValueError, "its mask"),
        (FRAMES[None], {}, ValueError, "axes="),
        (FRAMES[0], {}, ValueError, "frame"),
        ([], {}, ValueError, "no frames"),
    ],
)
def test_refusals(source, keywords, error, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(error, match=message):
        xcorr.drift(source, **keywords)
