import warnings

import numpy as np
import pytest

import xcorr
from rcc_xcorr.xcorr import BatchXCorr, XCorrCpu, XCorrGpu, _options


def execute(*inputs, **options):
    return BatchXCorr.BatchXCorr(*inputs, **{"use_gpu": False, "disable_pbar": True, **options}).execute_batch()


def full_surface_coords(job):
    return np.array(job[3]) + np.array([23, 29])


def test_shapes_and_types_and_untouched_inputs(job):
    before = [image.copy() for image in job[0]]
    coords, peaks = execute(job[0], job[1], np.array(job[2]), normalize_input=True, group_correlations=True)
    assert (coords.dtype, coords.shape, peaks.dtype, peaks.shape) == (np.int64, (6, 2), np.float64, (6, 1))
    assert np.array_equal(coords, full_surface_coords(job))
    assert np.allclose(peaks, 1)
    assert np.array_equal(job[0], before)


def test_lists_with_none_and_dicts_with_gaps(job):
    images, templates, pairs, _ = job
    assert not images[1].flags.contiguous
    holed = [None, images[0], None, images[1], None, images[2]]
    gapped = {10 * index: template for index, template in enumerate(templates)}
    coords, _ = execute(holed, gapped, [[2 * image + 1, 10 * template] for image, template in pairs], num_gpus=0)
    assert np.array_equal(coords, full_surface_coords(job))


def test_an_uneven_crop_keeps_full_surface_coordinates(job):
    for crop in [np.array([4, 11]), np.array([4.0, 11.0]), [4, 11]]:
        assert np.array_equal(execute(*job[:3], crop_output=crop)[0], full_surface_coords(job))
    assert (execute(*job[:3], crop_output=(60, 0))[0][:, 0] >= 60).all()


def test_eps_counts_only_when_overridden(job):
    assert execute(*job[:3], custom_eps=1e30)[1].all()
    assert not execute(*job[:3], override_eps=True, custom_eps=1e30)[1].any()


@pytest.mark.parametrize("pairs", [[], np.empty((0, 2), int), np.array([])])
def test_an_empty_batch(pairs):
    coords, peaks = execute([], {}, pairs)
    assert (coords.dtype, coords.shape, peaks.shape) == (np.int64, (0, 2), (0, 1))


def test_without_a_gpu_it_warns_once_and_uses_the_cpu(job, monkeypatch, capsys):
    monkeypatch.setattr(xcorr, "backends", lambda: {"cpu": ["cpu"], "wgpu": ["llvmpipe (vulkan, software)"]})
    _options._gpu_backend.cache_clear()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        batches = [BatchXCorr.BatchXCorr(*job[:3]) for _ in range(2)]
        assert XCorrGpu.XCorrGpu(max_devices=2).match_template(job[0][2], job[1][0])[:2] == (28, 89)
        assert np.array_equal(batches[1].execute_batch()[0], full_surface_coords(job))
    assert [(warning.filename, "CPU" in str(warning.message)) for warning in caught] == [(__file__, True)]
    assert batches[0].description().startswith("cpu")
    assert batches[0].description().endswith("4 workers")
    assert "6/6" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore:a GPU was asked for")
@pytest.mark.parametrize("kind", [XCorrCpu.XCorrCpu, XCorrGpu.XCorrGpu])
def test_single_pairs(job, kind):
    image, template = job[0][2], job[1][0]
    plain, caching = kind(), kind(crop_output=(4, 11), cache_correlation=True)
    assert (
        plain.match_template(image, template) == caching.match_template(image, template) == (28, 89, pytest.approx(1))
    )
    assert plain.get_correlation() is None
    full = caching.norm_xcorr(image, template)
    assert full.shape == (123, 149)
    assert np.allclose(caching.get_correlation(), full[4:-4, 11:-11], atol=1e-6)
    caching.cleanup()
    assert "worker" in caching.description()
