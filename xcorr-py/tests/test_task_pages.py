"""Runs the docs' task pages as they are written, on the demo's files, and compares what they find with the truth."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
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


def test_aligning_sections(run_page):
    variables = run_page("aligning-sections.md")
    truth = pd.read_csv("sections/truth.csv")

    def check(in_moving, in_fixed):
        true_shifts = griddata(truth[["y", "x"]], truth[["dy", "dx"]], in_moving)
        errors = np.hypot(*(in_fixed - in_moving - true_shifts).T)
        errors = errors[~np.isnan(errors)]  # The truth ends a little short of the border.
        assert len(errors) > 180
        assert np.median(errors) < 1 and errors.max() < 5

    field = pd.read_csv("field.csv").query("status == 'ok'")
    centres = field[["y", "x"]].to_numpy()
    check(centres, centres + field[["dy", "dx"]].to_numpy())

    # The Python version's points lie in the turned section, so they are turned back about its centre.
    angle, centre = np.radians(variables["overall"].angle), (np.array(variables["moving"].shape) - 1) / 2
    turn_back = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    check((variables["in_turned"] - centre) @ turn_back.T + centre, variables["in_fixed"])


def test_drift(run_page):
    variables = run_page("drift.md")
    truth = pd.read_csv("drift/truth.csv")[["top", "left"]].to_numpy()
    for shifts in (pd.read_csv("drift.csv")[["top_sub", "left_sub"]].to_numpy(), variables["shifts"]):
        assert np.abs(shifts - truth).max() < 0.1
