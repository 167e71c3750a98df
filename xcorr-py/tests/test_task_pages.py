"""Runs the docs' task pages as they are written, on the demo's files, and compares what they find with the truth."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from PIL import Image
from scipy.interpolate import griddata

PROJECT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """The demo's files. XCORR_DEMO names its program if that is built already."""
    folder = tmp_path_factory.mktemp("demo")
    by_cargo = ["cargo", "run", "--locked", "--package", "xcorr-demo", "--manifest-path", PROJECT / "Cargo.toml"]
    subprocess.run([os.environ["XCORR_DEMO"]] if "XCORR_DEMO" in os.environ else by_cargo, cwd=folder, check=True)
    return folder / "target" / "demo"


@pytest.fixture
def run_page(demo, tmp_path, monkeypatch, installed_command):
    """A function that runs a page's blocks in a copy of the demo's folder, and returns its Python variables."""
    monkeypatch.chdir(shutil.copytree(demo, tmp_path / "demo"))

    def run(name):
        page = (PROJECT / "docs" / name).read_text()
        blocks = re.findall(r"^```(sh|python)\n(.*?)^```", page, re.DOTALL | re.MULTILINE)
        assert {language for language, _ in blocks} == {"sh", "python"}
        variables = {}
        for language, code in blocks:
            if language == "sh":
                subprocess.run(["bash", "-euo", "pipefail", "-c", code], check=True)
            else:
                exec(compile(code, name, "exec"), variables)
        for plot in re.findall(r"--plot (\S+\.png)", page):
            assert np.asarray(Image.open(plot)).std() > 0
        return variables

    return run


def test_stitching(run_page):
    with pytest.warns(RuntimeWarning) as caught:
        variables = run_page("stitching.md")
    assert any("tile_2_3" in str(warning.message) for warning in caught)
    mosaic = variables["mosaic"]
    fiji = Path("tiles/TileConfiguration.registered.txt").read_text()
    by_command = pd.DataFrame(re.findall(r"^(tile\S+);.*\((.+),(.+)\)", fiji, re.MULTILINE), columns=["tile", "x", "y"])

    truth = pd.read_csv("tiles/truth.csv", index_col="file").drop("tile_2_3.tif")
    for positions in (by_command, pd.DataFrame(mosaic.positions)):
        errors = positions.set_index("tile").loc[truth.index, ["y", "x"]].astype(float) - truth
        assert (errors - errors.mean()).abs().to_numpy().max() < 0.2

    # The blank tile's corners were a fifth darker than its middle.
    fused = np.asarray(Image.open("fused.png"))
    np.testing.assert_array_equal(fused, variables["image"])
    assert abs(fused[-40:-20, -40:-20].mean() / fused[-170:-150, -170:-150].mean() - 1) < 0.04


@pytest.mark.filterwarnings("ignore:.*block.* are weak")
def test_aligning_sections(run_page):
    variables = run_page("aligning-sections.md")
    truth = pd.read_csv("sections/truth.csv")

    def errors(in_moving, in_fixed):
        return np.hypot(*(in_fixed - in_moving - griddata(truth[["y", "x"]], truth[["dy", "dx"]], in_moving)).T)

    matches = pd.read_csv("matches.csv").query("status == 'ok'")
    centres = matches[["y", "x"]].to_numpy()
    of_matches = errors(centres, centres + matches[["dy", "dx"]].to_numpy())
    assert len(of_matches) > 50 and np.nanmedian(of_matches) < 1 and np.nanmax(of_matches) < 3

    points, found = variables["points"], variables["found"]
    assert errors(points, variables["in_fixed"]).max() < 1.5
    np.testing.assert_allclose(variables["in_fixed"], found.to_fixed(points), atol=1e-6)
    np.testing.assert_allclose(variables["back"], points, atol=0.01)
    np.testing.assert_array_equal(tifffile.imread("warped.ome.tif"), variables["image"])

    poses = (pd.read_csv("sections.csv")[["angle", "dy", "dx"]] - pd.read_csv("series/truth.csv")).abs().max()
    assert poses["angle"] < 0.3 and max(poses["dy"], poses["dx"]) < 1


def test_drift(run_page):
    with pytest.warns(RuntimeWarning, match="frame 15"):
        variables = run_page("drift.md")
    truth, rows = pd.read_csv("drift/truth.csv")[["dy", "dx"]].to_numpy(), pd.read_csv("drift.csv")
    assert rows.query("status != 'ok'")["frame"].tolist() == [15]
    for shifts in (rows[["dy", "dx"]].to_numpy(), variables["shifts"]):
        errors = np.abs(shifts - truth).max(axis=1)
        assert np.delete(errors, 15).max() < 0.1 and errors[15] < 1
    assert tifffile.imread("still.ome.tif").shape == (24, 192, 192) and variables["still"].shape[1] < 192
