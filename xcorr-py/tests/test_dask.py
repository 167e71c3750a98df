import os
import signal

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import xcorr
import xcorr.dask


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


def test_a_group_stays_in_one_task():
    pairs = np.array([(index % 5, index) for index in range(23)])
    parts = list(xcorr.dask._partition(pairs, 6))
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
    found = xcorr.dask.batch(client, load, [scene[60:90, 33:70]], pairs, pairs_per_task=4)
    assert int(victim.read_text()) != os.getpid()
    assert found["top"].tolist() == [60 - image for image, _ in pairs]
