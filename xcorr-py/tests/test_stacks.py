"""Axes, series and metadata, on files from other people's writers and on arrays."""

import json
import shutil

import dask.array
import h5py
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image

import xcorr

LENGTHS = {"T": 2, "Z": 4, "C": 3, "Y": 9, "X": 11, "S": 3}
GREY = {"photometric": "minisblack"}


def noise(axes, dtype="u2", seed=0):
    return np.random.default_rng(seed).integers(1, 120, [LENGTHS[axis] for axis in axes]).astype(dtype)


def assert_holds(stack, pixels, axes):
    order = "".join(axis for axis in "TZCYXS" if axis in axes)
    expected = pixels.transpose([axes.index(axis) for axis in order])
    assert (stack.axes, stack.shape, stack.dtype) == (order, expected.shape, pixels.dtype)
    assert np.array_equal(stack.read(), expected)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("axes", "form"),
    [(axes, {"imagej": True}) for axes in ["TZCYX", "TYX", "ZYXS"]]
    + [("TZCYX", {"imagej": True, "truncate": True})]
    + [(axes, {"ome": ome}) for axes in ["TZCYX", "CTZYX", "ZCTYX", "TYXS", "ZSYX"] for ome in [True, False]],
)
def test_axes_of_a_tiff(axes, form):
    pixels = noise(axes, "u1")
    colour = {"photometric": "rgb", "planarconfig": 1 if axes[-1] == "S" else 2} if "S" in axes else GREY
    tifffile.imwrite("a.tif", pixels, metadata={"axes": axes}, **colour, **form)
    assert_holds(xcorr.Stack("a.tif"), pixels, axes)


def test_a_stack_without_names_lies_along_z():
    pixels = noise("ZYX")
    np.save("a.npy", pixels)
    tifffile.imwrite("a.tif", pixels.reshape(2, 2, 9, 11), **GREY)
    zarr.create_array("a.zarr", data=pixels)
    for page in pixels:
        tifffile.imwrite("appended.tif", page, append=True)
    for name in ["a.npy", "a.tif", "a.zarr", "appended.tif"]:
        assert_holds(xcorr.Stack(name), pixels, "ZYX")


@pytest.mark.parametrize("form", ["PNG", "BMP", "TIFF"])
def test_colour_and_palettes(form):
    picture = Image.fromarray(noise("YXS", "u1"))
    for mode in ["RGB", "RGBA", "P", "L"]:
        picture.convert(mode).save("a", form)
        expected = np.asarray(picture.convert(mode).convert("L" if mode == "L" else "RGB"))
        if (form, mode) == ("TIFF", "P"):
            expected = expected.astype("u2") * 256
        assert_holds(xcorr.Stack("a"), expected, "YXS"[: expected.ndim])


def test_metadata_of_ome_and_imagej():
    pixels = noise("TZCYX")
    places = {"PositionY": [-2.0] * 24, "PositionYUnit": ["mm"] * 24, "PositionX": [15.5] * 24}
    sizes = {"PhysicalSizeY": 650, "PhysicalSizeYUnit": "nm", "PhysicalSizeX": 0.5, "PhysicalSizeZ": 2}
    names = ["GFP", "a<b & é", "DAPI"]
    ome = {"axes": "TZCYX", "Plane": places, "Channel": {"Name": names}, "TimeIncrement": 30, **sizes}
    with tifffile.TiffWriter("a.ome.tif") as file:
        file.write(pixels, metadata=ome, subifds=1, **GREY)
        file.write(pixels[..., ::2, ::2], subfiletype=1, **GREY)
    imagej = {"axes": "TZCYX", "unit": "um", "spacing": 2, "finterval": 0.5, "tunit": "min"}
    tifffile.imwrite("a.tif", pixels, imagej=True, resolution=(2, (20, 13)), metadata=imagej)
    for stack in map(xcorr.Stack, ["a.tif", "a.ome.tif"]):
        assert (*stack.pixel_size, stack.depth_step, stack.time_step) == pytest.approx((0.65, 0.5, 2, 30))
    assert (stack.channel_names, stack.stage_position) == (names, (-2000, 15.5))
    half = xcorr.Stack("a.ome.tif", level=1)
    assert half.pixel_size == (1.3, 1)
    assert np.array_equal(half.read(t=1, channel=2), pixels[1, :, 2, ::2, ::2])
    tifffile.imwrite("plain.tif", pixels[0, 0, 0], resolution=(72, 72))
    assert xcorr.Stack("plain.tif").pixel_size is None


def test_series_behind_a_thumbnail():
    series = [noise("CYX"), noise("ZCYX", "f4", 1)]
    with tifffile.TiffWriter("a.ome.tif") as file:
        file.write(series[0][0, ::4, ::4], subfiletype=1)
        for pixels in series:
            file.write(pixels, metadata={"axes": "ZCYX"[-pixels.ndim :]}, **GREY)
    first, second = xcorr.stacks("a.ome.tif")
    assert (first.name, second.name) == ("a.ome.tif[1]", "a.ome.tif[2]")
    assert_holds(first, series[0], "CYX")
    assert_holds(second, series[1], "ZCYX")
    assert np.array_equal(xcorr.read("a.ome.tif", 0, channel=1), series[0][1])
    with pytest.raises(ValueError, match="2 stacks"):
        xcorr.Stack("a.ome.tif")


def write_set(files, root_uuids=True, companion=False, axis="C", pixels=None):
    """Writes two positions with three channels. `files` gives the name of the file of a position and a channel."""
    if pixels is None:
        pixels = np.stack([noise("CYX", seed=position) for position in range(2)])
    sizes = f'Size{axis}="3" SizeY="{pixels.shape[2]}" SizeX="{pixels.shape[3]}"'
    planes, images = {}, ""
    for position in range(2):
        runs = ""
        for channel in range(3):
            name = files(position, channel)
            held = planes.setdefault(name, [])
            uuid = f'<UUID FileName="{name}">urn:uuid:{name}</UUID>'
            runs += f'<TiffData First{axis}="{channel}" IFD="{len(held)}">{uuid}</TiffData>'
            held.append(pixels[position, channel])
        plane = f'<Plane PositionY="5" PositionX="{100 * position}"/>'
        images += f'<Image><Pixels DimensionOrder="XYCZT" {sizes}>{runs}{plane}</Pixels></Image>'
    if companion:
        with open("set.companion.ome", "w") as file:
            file.write(f'<?xml version="1.0"?><OME UUID="urn:uuid:set">{images}</OME>')
        images = '<BinaryOnly MetadataFile="set.companion.ome" UUID="urn:uuid:set"/>'
    for name, held in planes.items():
        root = f' UUID="urn:uuid:{name}"' if root_uuids else ""
        tifffile.imwrite(name, held, description=f"<OME{root}>{images}</OME>", metadata=None, **GREY)
    return pixels


def assert_is_the_set(path, pixels):
    found = xcorr.stacks(path)
    assert [stack.stage_position for stack in found] == [(5, 0), (5, 100)]
    assert np.array_equal([stack.read() for stack in found], pixels)


@pytest.mark.parametrize("form", [{}, {"root_uuids": False}, {"companion": True}])
def test_a_set_opens_by_any_of_its_files(form):
    pixels = write_set("p{}c{}.tif".format, **form)
    for path in [".", "*.tif", "p1c2.tif", *(["set.companion.ome"] if "companion" in form else [])]:
        assert_is_the_set(path, pixels)
    assert np.array_equal([stack.read() for stack in xcorr.stacks("p?c1.tif")], pixels[:, 1])
    with pytest.raises(OSError, match="another file"):
        xcorr.read("p0c0.tif", channel=1)


def test_renamed_files_are_found_by_their_uuids():
    pixels = write_set("p{}c{}.tif".format)
    for old, new in [("p0c0", "spare"), ("p0c1", "p0c0"), ("spare", "p0c1"), ("p1c2", "other")]:
        shutil.move(f"{old}.tif", f"{new}.tif")
    for path in [".", "p0c0.tif", "p1c0.tif"]:
        assert_is_the_set(path, pixels)


def test_a_renamed_file_without_a_uuid_is_read_only_if_all_files_are_alike():
    pixels = write_set(lambda position, _: f"p{position}.tif", root_uuids=False)
    shutil.move("p1.tif", "well.tif")
    assert np.array_equal(xcorr.read("well.tif", channel=1), pixels[1, 1])
    assert xcorr.Stack("well.tif").stage_position is None
    write_set(lambda _, channel: f"c{channel}.tif", root_uuids=False)
    shutil.move("c0.tif", "dapi.tif")
    with pytest.raises(OSError, match="original name"):
        xcorr.read("dapi.tif", 0, channel=1)


def test_a_companion_file_tells_the_channels(tmp_path):
    pixels = write_set(lambda position, _: f"p{position}.tif", companion=True)
    assert np.array_equal(xcorr.read("p1.tif", channel=2), pixels[1, 2])
    (tmp_path / "set.companion.ome").unlink()
    with pytest.raises(OSError, match=r"set\.companion\.ome, which must lie beside it"):
        xcorr.read("p1.tif", channel=2)


def test_what_is_missing_is_left_out_with_a_warning(tmp_path):
    pixels = write_set("p{}c{}.tif".format)
    (tmp_path / "p1c0.tif").unlink()
    with pytest.warns(Warning, match="p1c0.tif.*missing"):
        assert np.array_equal(xcorr.stacks(".")[1].read(), pixels[1, 1:])


def test_an_acquisition_that_was_stopped_has_the_frames_that_it_reached():
    pixels = noise("TCYX")
    ome = '<OME><Image><Pixels DimensionOrder="XYCZT" SizeC="3" SizeT="50"><TiffData/></Pixels></Image></OME>'
    for description in [ome, "ImageJ=1.54f\nimages=150\nchannels=3\nframes=50\n"]:
        tifffile.imwrite("a.tif", pixels, description=description, metadata=None, **GREY)
        assert_holds(xcorr.Stack("a.tif"), pixels, "TCYX")


def test_a_folder_is_its_images_in_natural_order(tmp_path):
    names = ["r1_c2.png", "R1_c10.png", "r2_c001.png", "r10_c1.png"]
    for number, name in enumerate(names):
        Image.fromarray(np.full((4, 5), number, "u1")).save(name)
    (tmp_path / "notes.txt").write_text("not an image")
    for path in [".", "*"]:
        assert [(stack.name, stack.read()[0, 0]) for stack in xcorr.stacks(path)] == list(
            zip(names, range(4), strict=True)
        )
    (tmp_path / "r3.png").write_text("damaged")
    with pytest.raises(OSError, match=r"r3\.png"):
        xcorr.stacks(".")
    assert xcorr.Stack(".", series=4).name == "r10_c1.png"


@pytest.mark.parametrize("axes", ["TCZYX", "XYZ", "ZYXS", "YZX", "CXY"])
@pytest.mark.parametrize("form", [{}, {"compressors": None}, {"shards": None}])
def test_zarr_axes_go_by_their_names(axes, form):
    pixels = noise(axes)
    form = {"shards": (4,) * len(axes)} if "shards" in form else form
    names = list(axes.lower().replace("s", "c"))
    zarr.create_array("a.zarr", data=pixels, chunks=(2,) * len(axes), dimension_names=names, **form)
    assert_holds(xcorr.Stack("a.zarr"), pixels, axes)


def test_ome_zarr_with_several_positions(tmp_path):
    group, pixels = zarr.create_group("a.zarr", zarr_format=2), noise("CYX")
    axes = [{"name": "c", "type": "channel"}] + [{"name": name, "type": "space", "unit": "nanometer"} for name in "yx"]
    for number in [2, 10]:
        steps = [
            {"type": "scale", "scale": [1, 500, 250]},
            {"type": "translation", "translation": [0, 0, 1e3 * number]},
        ]
        image = group.create_group(str(number))
        image.create_array("0", data=pixels + number)
        image.attrs["multiscales"] = [{"axes": axes, "datasets": [{"path": 0, "coordinateTransformations": steps}]}]
        image.attrs["omero"] = {"channels": [{"label": label} for label in "abc"]}
    for stack, number in zip(xcorr.stacks("a.zarr"), [2, 10], strict=True):
        assert_holds(stack, pixels + number, "CYX")
        assert (stack.pixel_size, stack.stage_position, stack.channel_names) == ((0.5, 0.25), (0, number), list("abc"))
    attributes = tmp_path / "a.zarr/2/.zattrs"
    colours = {"omero": {"channels": [{"label": label} for label in ["Red", "Green", "Blue"]]}}
    attributes.write_text(json.dumps(json.loads(attributes.read_text()) | colours))
    assert_holds(xcorr.Stack("a.zarr/2"), pixels + 2, "SYX")


@pytest.mark.parametrize("axes", ["TZCYX", "XCY", "SYXT"])
def test_arrays_in_memory_and_lazy_ones(axes):
    pixels = noise(axes)
    with h5py.File("a.h5", "w") as file:
        lazy = [file.create_dataset("a", data=pixels), zarr.array(pixels), dask.array.from_array(pixels)]
        for array in [pixels, pixels.astype(">u2"), *lazy]:
            assert_holds(xcorr.Stack(array, axes), pixels, axes)


def test_axes_that_do_not_fit_are_refused():
    for axes, words in [("YX", "one letter"), ("ZZYX", "at most once"), ("TZCY", "Y and X"), ("SZYX", "3 or 4")]:
        with pytest.raises(ValueError, match=words):
            xcorr.Stack(noise("TZYX"), axes)
    with pytest.raises(ValueError, match="a letter for each axis"):
        xcorr.Stack(noise("TZYX"))


def test_a_colour_array_without_axes_gets_a_warning():
    pixels = noise("YXS")
    np.save("a.npy", pixels)
    for read in [
        lambda: xcorr.Stack(pixels).read(z=0),
        lambda: xcorr.read("a.npy", 0),
        lambda: xcorr.batch(pixels, [pixels[0, :5]], [(0, 0)], mode="valid"),
    ]:
        with pytest.warns(Warning, match="9 pages of 11 x 3.*colour"):
            read()


@pytest.mark.filterwarnings("error")
def test_a_channel_that_chooses_nothing_anywhere_gets_a_warning():
    tifffile.imwrite("grey.tif", noise("YX"))
    tifffile.imwrite("channels.tif", noise("CYX"), imagej=True, metadata={"axes": "CYX"})
    xcorr.match("channels.tif", "grey.tif", channel=1, mode="valid")
    with pytest.warns(Warning, match="no channel 1"):
        xcorr.match("grey.tif", "grey.tif", channel=1, mode="valid")


def test_tiles_that_are_series_or_pages(scene, tmp_path):
    """The first channel is blank, and each depth has only half of the rows."""
    tiles = [scene[:, left : left + 100] for left in (0, 56)]
    halves = np.indices(tiles[0].shape)[0] % 2 == np.arange(2)[:, None, None]
    with tifffile.TiffWriter("series.ome.tif") as file:
        for tile in tiles:
            depths = np.where(halves, tile, tile.min())
            file.write(np.stack([0 * depths, depths]).astype("f4"), metadata={"axes": "CZYX"}, **GREY)
    pages = np.array([[0 * tile, tile] for tile in tiles], "f4")
    tifffile.imwrite("pages.tif", pages, imagej=True, metadata={"axes": "ZCYX"})
    for name, column in [("series.ome.tif", "series"), ("pages.tif", "page")]:
        (tmp_path / "fiji.txt").write_text(f"dim = 2\nmultiseries = true\n{name}; 0; (0, 0)\n{name}; 1; (58, 0)\n")
        for layout, written in [("fiji.txt", "found.csv"), ("found.csv", None)]:
            mosaic = xcorr.tiles(layout, channel=1, save_positions=written)
            assert np.diff(mosaic.positions["x"]) == pytest.approx(56, abs=0.1)
        assert (tmp_path / "found.csv").read_text().startswith(f"file,y,x,{column}\n")


def test_a_tile_of_a_set_is_its_own_position_and_never_another_channel(tmp_path):
    write_set("p{}c{}.tif".format)
    (tmp_path / "fiji.txt").write_text("dim = 2\nmultiseries = true\np0c0.tif; 0; (0, 0)\np1c0.tif; 0; (5, 0)\n")
    for name in ["p1c1.tif", "p1c2.tif"]:
        (tmp_path / name).unlink()
    with pytest.warns(Warning):
        links = xcorr.tiles("fiji.txt", channel=1).links
    assert "p1c0.tif: channel 1, or one before it" in links["message"][0]


def write_two_tiles(scene, axis="C"):
    """A set with a file for each plane, whose second tile lies at x = 50, 53 and 56 in its three planes."""
    tiles = [[scene[:, left : left + 100] for left in lefts] for lefts in [(0, 0, 0), (50, 53, 56)]]
    write_set("p{}_{}.tif".format, axis=axis, pixels=np.array(tiles, "f4"))


@pytest.mark.parametrize(("axis", "channel", "left"), [("C", None, 53), ("T", None, 53), ("C", 2, 56)])
def test_a_layout_of_later_files_of_a_set_is_measured_on_those(scene, tmp_path, axis, channel, left):
    write_two_tiles(scene, axis)
    (tmp_path / "layout.csv").write_text("p0_1.tif,0,0\np1_1.tif,0,52\n")
    assert np.diff(xcorr.tiles("layout.csv", channel=channel).positions["x"]) == pytest.approx(left, abs=0.1)


def test_a_series_column_does_not_lead_away_from_a_file_that_is_one_tile(scene, tmp_path):
    write_two_tiles(scene)
    (tmp_path / "layout.csv").write_text("file,y,x,series\np0_0.tif,0,0,1\np1_0.tif,0,52,1\n")
    assert np.diff(xcorr.tiles("layout.csv").positions["x"]) == pytest.approx(50, abs=0.1)


@pytest.mark.parametrize(("axis", "count"), [("T", "frames"), ("Z", "slices")])
def test_an_acquisition_that_was_stopped_between_two_channels(axis, count):
    pixels = noise(f"{axis}CYX")
    pages = pixels.reshape(-1, 9, 11)[:-1]
    tifffile.imwrite("a.tif", pages, description=f"ImageJ=1.54f\nchannels=3\n{count}=50\n", metadata=None, **GREY)
    with pytest.warns(Warning, match="lacks planes"):
        assert np.array_equal(xcorr.Stack("a.tif").read(), pixels[:-1].squeeze())


@pytest.mark.parametrize("pyramid", [{"version": "0.2"}, {"axes": list("tczyx")}, {"axes": list("yx")}])
def test_zarr_names_that_are_too_many_or_too_few_do_not_count(pyramid):
    image, pixels = zarr.create_group("a.zarr", zarr_format=2), noise("ZYX")
    image.create_array("0", data=pixels)
    image.attrs["multiscales"] = [{"datasets": [{"path": "0"}], **pyramid}]
    assert_holds(xcorr.Stack("a.zarr"), pixels, "ZYX")


def test_zarr_axes_named_r_and_c_are_rows_and_columns():
    pixels = noise("ZYX")
    zarr.create_array("a.zarr", data=pixels, dimension_names=list("zrc"))
    assert_holds(xcorr.Stack("a.zarr"), pixels, "ZYX")


@pytest.mark.parametrize("axes", ["YXT", "XYZ", "ZYXT"])
def test_a_tiff_whose_pages_cut_across_its_planes_is_refused(axes):
    tifffile.imwrite("a.tif", noise(axes), metadata={"axes": axes}, **GREY)
    with pytest.raises(OSError, match="Y and X last"):
        xcorr.Stack("a.tif")


def test_a_colour_preview_of_the_same_size_is_no_depth():
    pixels = noise("YX")
    for page in [pixels, noise("YXS", "u1")]:
        tifffile.imwrite("a.tif", page, append=True)
    image, _ = xcorr.stacks("a.tif")
    assert_holds(image, pixels, "YX")


@pytest.mark.parametrize(("names", "axes"), [("x y plane", "XYZ"), ("ch y x", "CYX"), ("frame y x", "TYX")])
def test_names_mean_the_same_for_an_array_and_for_its_path(names, axes):
    pixels = noise(axes)
    for source in [zarr.create_array("a.zarr", data=pixels, dimension_names=names.split()), "a.zarr"]:
        assert_holds(xcorr.Stack(source), pixels, axes)
