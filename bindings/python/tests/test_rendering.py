"""Pictures."""

import numpy as np
import pytest

import roughcast
from support import GOLDEN, encoded, program, read_picture


def test_a_picture_is_the_command_lines(tmp_path, wool):
    model = roughcast.fit(wool, "pca")
    model.save(tmp_path / "model.rough")
    wool.save(tmp_path / "wool.rough")
    flags = ["--mesh", "sphere", "--size", "96x64", "--camera", "60,-20,3", "--exposure", "-0.5", "--ground"]
    flags += ["--add-light", "70,10,0.5", "--compare", tmp_path / "wool.rough"]
    program("render", tmp_path / "model.rough", *flags, "-o", tmp_path / "picture.png")
    settings = {"size": (96, 64), "camera": (60, -20, 3), "exposure": -0.5, "ground": True, "add_light": (70, 10, 0.5)}
    picture = roughcast.render(model, mesh=roughcast.open("sphere"), compare=wool, **settings)
    assert (picture.dtype, picture.shape) == (np.uint8, (64, 96, 3))
    np.testing.assert_array_equal(picture, read_picture(tmp_path / "picture.png"))


def test_linear_light_is_the_picture_before_it_is_encoded():
    settings = {"mesh": "sphere", "size": (48, 48), "transparent": True}
    light = roughcast.render("demo:wool.gm", linear=True, **settings)
    shown = roughcast.render("demo:wool.gm", **settings)
    assert (light.dtype, light.shape, shown[0, 0, 3]) == (np.float32, (48, 48, 4), 0)
    inside = light[..., 3] == 1
    assert inside.mean() > 0.3
    assert np.abs(255 * encoded(light[inside]) - shown[inside]).max() < 1.5


def test_umbrellas_and_atlases_are_drawn():
    for asset in [roughcast.open("demo:leaves"), roughcast.open(GOLDEN / "atlas.rough")]:
        assert roughcast.render(asset, size=(48, 48)).std(axis=(0, 1)).min() > 2


@pytest.mark.parametrize("backend", [None, "dx12"])
def test_a_material_shows_itself_in_a_notebook_even_with_no_adapter(tmp_path, monkeypatch, wool, backend):
    if backend:
        monkeypatch.setenv("WGPU_BACKEND", backend)
        with pytest.raises(RuntimeError, match="adapter"):
            roughcast.render(wool)
    (tmp_path / "shown.png").write_bytes(wool._repr_png_())
    picture = read_picture(tmp_path / "shown.png")
    assert picture.shape == (320, 320, 3 if backend else 4)
    assert picture[100:220, 100:220, 0].std() > 3


def test_a_warning_points_at_the_caller(wool):
    with pytest.warns(UserWarning, match="bounces has no effect") as caught:
        roughcast.render(wool, size=(16, 16), bounces=2)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("words", "settings"),
    [
        ("`size`", {"size": (0, 4)}),
        ("`camera`", {"camera": (float("nan"), 0, 2)}),
        ("`samples`", {"samples": 1.5}),
        ("`mesh`", {"mesh": 4}),
        ("`tone_map`.*clip", {"tone_map": "filmic"}),
        ("`colour`", {"colour": 1}),
        ("backdrop needs an environment", {"backdrop": "blurred"}),
        ("camera", {"target": (0, 0, 0)}),
    ],
)
def test_a_bad_argument_is_named(wool, words, settings):
    with pytest.raises(ValueError, match=words):
        roughcast.render(wool, **settings)


def test_a_missing_mesh_is_named(wool):
    with pytest.raises(OSError, match="lost.obj"):
        roughcast.render(wool, mesh="lost.obj")
