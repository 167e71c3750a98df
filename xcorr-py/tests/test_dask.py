import gc
import os
import signal

import dask.array
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray
import zarr
from dask.utils import key_split
from distributed import Client, LocalCluster
from distributed.protocol import pickle
from scipy import ndimage

import xcorr
import xcorr.dask
from xcorr.dask._batch import partition
from xcorr.dask._cards import with_own_card
from xcorr.dask._parcel import Parcel


@pytest.fixture(scope="module")
def client():
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0")
    with cluster, Client(cluster) as client:
        yield client


def test_workers_read_paths_and_give_the_local_result(client, job, tmp_path):
    images, templates, pairs, _ = job
    paths = [tmp_path / f"{index}.npy" for index in range(3)]
    for path, image in zip(paths, images, strict=True):
        np.save(path, image)
    pairs, options = [*pairs, (7, 0)], {"peaks": 2, "errors": "keep", "template_mask": np.tri(24, 30, 20)}
    found = xcorr.dask.batch(client, paths, templates, pairs, pairs_per_task=1, **options)
    pd.testing.assert_frame_equal(pd.DataFrame(found), pd.DataFrame(xcorr.batch(images, templates, pairs, **options)))
    with pytest.raises(LookupError, match=r"pair 6 \(image 7"):
        xcorr.dask.batch(client, paths, templates, pairs, pairs_per_task=1)
    assert len(xcorr.dask.batch(client, paths, templates, [])["peak"]) == 0


@pytest.mark.parametrize("hold", [np.asarray, dask.array.from_array])
def test_xarray_inputs(client, scene, hold):
    frames = xarray.DataArray(hold(np.stack([scene[:100, :120], scene[3:103, 5:125]])), dims=["t", "y", "x"])
    found = xcorr.dask.batch(client, frames, [frames[1, 20:50, 30:60]], [(0, 0), (1, 0)])
    assert found["top"].tolist() == [23, 20]
    field = xcorr.dask.grid(client, frames[0], frames[1], block=40, radius=8)
    assert set(zip(field["dy"], field["dx"], strict=True)) == {(3, 5)}
    assert xcorr.Stack(frames).axes == "TYX"


def test_a_group_stays_in_one_task():
    pairs = np.array([(index % 5, index) for index in range(23)])
    parts = list(partition(pairs, 6))
    assert [set(pairs[part, 0]) for part in parts] == [{0, 1}, {2, 3}, {4}]
    assert sorted(np.concatenate(parts)) == list(range(23))


def test_a_killed_worker_loses_nothing(client, scene, tmp_path):
    victim = tmp_path / "victim"

    def load(index):
        if index == 20 and not victim.exists():
            victim.write_text(str(os.getpid()))
            os.kill(os.getpid(), signal.SIGKILL)
        return scene[index:]

    pairs = [(index % 40, 0) for index in range(80)]
    found = xcorr.dask.batch(client, load, [scene[60:90, 33:70].copy()], pairs, pairs_per_task=4)
    assert int(victim.read_text()) != os.getpid()
    assert found["top"].tolist() == [60 - image for image, _ in pairs]


@pytest.fixture
def submitted(client, monkeypatch):
    """The key and the pickled size of each task that the client submits."""
    tasks, submit = [], client.submit

    def record(*call, key):
        tasks.append((key, len(pickle.dumps(call))))
        return submit(*call, key=key)

    monkeypatch.setattr(client, "submit", record)
    return tasks


def test_a_shared_mask_is_sent_once_and_a_memmap_by_its_path(client, submitted, tmp_path):
    rng = np.random.default_rng(0)
    scene = rng.integers(0, 256, (1100, 1000), dtype="u1")
    stack = np.lib.format.open_memmap(tmp_path / "stack.npy", "w+", "u1", (100, 1000, 1000))
    for index in range(100):
        stack[index] = scene[index : index + 1000]
    mask = np.ones((1000, 1000), bool)
    pairs, template = [(index, 0) for index in range(100)], scene[480:520, 480:520]

    found = xcorr.dask.batch(client, stack, [template], pairs, image_mask=mask, crop=400, pairs_per_task=1)
    assert found["top"].tolist() == [480 - index for index in range(100)]
    assert len(submitted) == 101
    assert mask.nbytes < sum(size for _, size in submitted) < 2 * mask.nbytes
    assert {key_split(key) for key, _ in submitted} == {"xcorr"}


def test_an_array_goes_only_to_the_tasks_that_use_it(client, submitted):
    tiles = np.random.default_rng(0).random((12, 150, 150))
    pairs = [(index, other) for index in range(12) for other in (index, (index + 1) % 12)]
    found = xcorr.dask.batch(client, tiles, tiles, pairs, mode="valid", pairs_per_task=1)
    assert np.array_equal(found["peak"], xcorr.batch(tiles, tiles, pairs, mode="valid")["peak"])
    assert sum(size for _, size in submitted) < 1.1 * tiles.nbytes
    assert max(size for _, size in submitted) < 1.1 * tiles[0].nbytes


def test_any_view_of_a_memmap_arrives_with_its_own_pixels(tmp_path):
    path = tmp_path / "stack.npy"
    np.save(path, np.arange(3 * 200 * 300, dtype=">u4").reshape(3, 200, 300))
    stack = np.load(path, mmap_mode="r")
    views = dict(enumerate([stack, stack[1], stack[2, ::-1, 7::2], np.asarray(stack)[:, 5].T]))
    parcel = Parcel.of(views)
    assert len(parcel.pickled) < 2000 and not parcel.buffers
    assert all(np.array_equal(view, views[key]) for key, view in parcel.open().items())

    private = np.load(path, mmap_mode="c")
    private[0, 0, 0] = 99
    assert Parcel.of({0: private}).open()[0][0, 0, 0] == 99

    path.unlink()
    assert np.array_equal(Parcel.of({0: stack}).open()[0], stack)
    with pytest.raises(OSError, match=r"worker cannot open .*stack\.npy"):
        parcel.open()


def test_lazy_arrays_are_read_by_the_workers(client, job, tmp_path):
    images, templates, pairs, corners = job
    stack = np.stack(images)
    with h5py.File(tmp_path / "stack.h5", "w") as file:
        file["stack"] = stack
    stored = zarr.create_array(tmp_path / "stack.zarr", data=stack)
    with h5py.File(tmp_path / "stack.h5") as file:
        for source in [file["stack"], stored, dask.array.from_zarr(stored)]:
            found = xcorr.dask.batch(client, source, templates, pairs, pairs_per_task=1)
            assert list(zip(found["top"], found["left"], strict=True)) == corners


def test_the_workers_of_a_host_start_at_different_cards(client, job):
    def options_with_a_gpu_build(options):
        xcorr._native.HAS_GPU_BACKEND = True
        return with_own_card(options)

    def on_each_worker(options):
        futures = [client.submit(options_with_a_gpu_build, options, workers=[worker], pure=False) for worker in workers]
        return client.gather(futures)

    client.wait_for_workers(2)
    workers = sorted(client.nthreads())
    first, second = on_each_worker({})
    assert (first["gpus"], second["gpus"]) == (1, 1)
    assert first["_first_gpu"] != second["_first_gpu"]
    assert on_each_worker({}) == [first, second]
    assert on_each_worker({"backend": "cpu"}) == [{"backend": "cpu"}] * 2
    assert xcorr.dask.batch(client, *job[:3], pairs_per_task=1)["top"].tolist() == [top for top, _ in job[3]]


def test_windows_and_filters_give_the_local_result(client, job):
    images, templates, pairs, corners = job
    options = {"near": np.add(corners, 2), "radius": 3, "filter": ["median:3", "log:1"], "subpixel": True}
    found = pd.DataFrame(xcorr.dask.batch(client, images, templates, pairs, pairs_per_task=1, **options))
    pd.testing.assert_frame_equal(
        found, pd.DataFrame(xcorr.batch(images, templates, pairs, **options)), check_exact=True
    )
    assert list(zip(found["top"], found["left"], strict=True)) == corners


def test_the_border_warning_comes_once_with_the_count_of_all_tasks(client, scene):
    frames = [1000 + scene[shift : shift + 100, :100] / 3 for shift in range(0, 48, 8)]
    gc.collect()  # What a killed worker left behind may warn when it is collected.
    with pytest.warns(RuntimeWarning) as caught:
        xcorr.dask.batch(client, frames, frames, [(index, index + 1) for index in range(5)], pairs_per_task=1)
    assert [(str(warning.message)[:12], warning.filename) for warning in caught] == [("5 of 5 peaks", __file__)]


def test_a_grid_equals_a_single_run(client, scene, tmp_path):
    moving = ndimage.shift(scene, (-4.3, -6.6), mode="reflect")
    moving[48:72, 72:96] = scene[47:71, 84:108]
    np.save(tmp_path / "moving.npy", moving)
    stored = zarr.create_array(tmp_path / "fixed.zarr", data=scene, chunks=(40, 40))
    options = {"block": 24, "radius": 7, "near": (4, 7), "filter": "gauss:1", "subpixel": True, "peaks": 2}
    options |= {"outliers": True, "image_mask": scene < 90}

    expected = pd.DataFrame(xcorr.grid(scene, moving, **options))
    assert "outlier" in set(expected["status"])
    for inputs, size in [((scene, moving), None), ((dask.array.from_zarr(stored), tmp_path / "moving.npy"), 5)]:
        found = xcorr.dask.grid(client, *inputs, blocks_per_task=size, **options)
        pd.testing.assert_frame_equal(pd.DataFrame(found), expected, check_exact=True)
