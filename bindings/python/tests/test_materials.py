"""Opening, arrays, evaluating and sampling."""

import pickle

import numpy as np
import pytest

import roughcast
from support import GOLDEN, LIGHTS, UP, VIEWS, directions, encoded, linear, noise, program, read_picture

NAN = float("nan")


def golden_materials():
    opened = {path.name: roughcast.open(path) for path in sorted(GOLDEN.glob("*.rough"))}
    return {name: asset for name, asset in opened.items() if isinstance(asset, roughcast.Material)}


def test_every_kind_opens_evaluates_saves_and_pickles(tmp_path):
    materials = golden_materials()
    assert {material.kind for material in materials.values()} >= {*roughcast.MODELS, "raw", "umbrella"}
    for name, material in materials.items():
        columns, rows = material.size
        view, light = directions(2)
        image = material.image(view, light)
        assert image.shape == (rows, columns, 3), name
        centres = np.stack(np.meshgrid(np.arange(columns), np.arange(rows)), axis=-1).reshape(-1, 2) + 0.5
        colours = material.eval(centres, view, light)
        assert colours.dtype == np.float32
        assert colours.max() > 0.01, name
        np.testing.assert_allclose(colours, image.reshape(-1, 3), atol=2e-3, rtol=2e-3, err_msg=name)
        assert np.isfinite(material.eval([[-3e38, 3e38], [1e9, -1e9]], [[1, 0, 0], [0, 0, -1]], UP)).all(), name

        material.save(tmp_path / name)
        for copy in [roughcast.open(tmp_path / name), pickle.loads(pickle.dumps(material))]:
            np.testing.assert_array_equal(copy.eval(centres, view, light), colours, err_msg=name)


def test_an_image_is_the_command_lines_slice(tmp_path):
    model = roughcast.open("demo:wool.neural", shading="tiled")
    size = "{}x{}".format(*model.size)
    flags = ["--view", "30,45", "--light", "50,200", "--size", size, "--shading", "tiled"]
    program("slice", "demo:wool.neural", *flags, "-o", tmp_path / "slice.png")
    ours = 255 * encoded(model.image((30, 45), (50, 200)))
    assert np.abs(ours - read_picture(tmp_path / "slice.png")).max() < 0.6
    assert model.bytes == program("info", "demo:wool.neural")["bytes"]


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, ">u2", np.float16, np.float32, np.float64])
def test_an_array_comes_back_whatever_its_type_and_order(dtype):
    if np.dtype(dtype).kind == "f":
        images = (noise() / 20).astype(dtype)
        light = images
    else:
        images = noise(np.dtype(dtype).type).astype(dtype)
        light = linear(images / np.iinfo(dtype).max)
    view_vectors = roughcast.direction(*np.transpose(VIEWS))
    btf = roughcast.from_array(np.asfortranarray(images)[::-1], view_vectors[::-1], LIGHTS)
    assert (btf.kind, btf.size, btf.bytes) == ("raw", (7, 6), images.size)
    np.testing.assert_array_equal(btf.views, view_vectors)
    for view, lit in np.ndindex(4, 5):
        np.testing.assert_allclose(btf.image(view, lit), light[view, lit], rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize("name", ["set.zip", "set.npy", "set.rough"])
def test_raw_images_are_saved_in_each_format(tmp_path, name):
    btf = roughcast.from_array(noise(), VIEWS, LIGHTS)
    btf.save(tmp_path / name)
    assert roughcast.score(roughcast.open(tmp_path / name), btf).psnr > 100


def test_images_that_exceed_the_memory_give_the_same_colours(tmp_path):
    roughcast.from_array(noise(), VIEWS, LIGHTS).save(tmp_path / "set.zip")
    queries = np.random.default_rng(0).uniform(-20, 20, (40_000, 2)), directions(40_000), directions(40_000, 1)
    held, spilled = (roughcast.open(tmp_path / "set.zip", crop=(1, 1, 5, 4), memory=memory) for memory in [1, 1e-9])
    assert held.size == (5, 4)
    np.testing.assert_allclose(spilled.eval(*queries), held.eval(*queries), atol=1e-6)


def test_large_raw_images_are_pickled_as_their_file(tmp_path, monkeypatch):
    monkeypatch.setattr(roughcast._asset, "MOST_PICKLED_BYTES", 1000)
    monkeypatch.chdir(tmp_path)
    roughcast.from_array(noise(), VIEWS, LIGHTS).save("set.zip")
    btf = roughcast.open("set.zip", crop=(1, 0, 6, 6))
    pickled = pickle.dumps(btf)
    monkeypatch.chdir("/")
    assert len(pickled) < 1000
    np.testing.assert_array_equal(pickle.loads(pickled).image(1, 2), btf.image(1, 2))


def test_a_synthesis_has_its_size_and_seed_even_once_pickled():
    first, second = (roughcast.open("demo:wool.car3d", synthesis=(48, 32), seed=seed) for seed in [1, 2])
    assert first.size == (48, 32)
    assert not np.array_equal(first.image(0, 0), second.image(0, 0))
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(second)).image(0, 0), second.image(0, 0))


@pytest.mark.parametrize(
    ("name", "kind"), [("sphere", "mesh"), ("studio", "environment"), ("demo:console", "scene file")]
)
def test_what_is_no_material_opens_as_an_asset(name, kind, tmp_path):
    asset = roughcast.open(name)
    assert (type(asset), asset.kind) == (roughcast.Asset, kind)
    with pytest.raises(ValueError, match="`btf` must be a Material"):
        roughcast.fit(asset)
    with pytest.raises(ValueError, match="only read"):
        asset.save(tmp_path / "out.rough")


def test_the_pdf_sums_to_one_and_sampling_finds_the_albedo_with_less_noise_than_the_cosine():
    metal = roughcast.open("demo:aluminium.gm")
    view = roughcast.direction(50, 30)
    random = np.random.default_rng(0).random((400_000, 2))
    position = np.random.default_rng(1).uniform(0, 32, (400_000, 2))
    even = roughcast.direction(np.degrees(np.arccos(random[:, 0])), 360 * random[:, 1])
    assert 2 * np.pi * metal.pdf(view, even).mean() == pytest.approx(1, abs=0.01)
    assert metal.pdf(view, [0, 0.6, -0.8]) == [0]

    light, pdf = metal.sample(view, random)
    np.testing.assert_array_equal(pdf, metal.pdf(view, light))
    sampled = metal.eval(position, view, light)[:, 1] / (np.pi * pdf)
    cosine = roughcast.direction(np.degrees(np.arcsin(np.sqrt(random[:, 0]))), 360 * random[:, 1])
    plain = metal.eval(position, view, cosine)[:, 1] / cosine[:, 2]
    assert sampled.mean() == pytest.approx(plain.mean(), rel=0.02)
    assert sampled.std() < 0.8 * plain.std()


def test_no_queries_give_no_colours(wool):
    assert wool.eval(np.empty((0, 2)), UP, np.empty((0, 3))).shape == (0, 3)
    assert [part.shape for part in wool.sample(UP, np.empty((0, 2)))] == [(0, 3), (0,)]


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("position", lambda m: m.eval(np.zeros((4, 3)), UP, UP)),
        ("position", lambda m: m.eval([[0, NAN]], UP, UP)),
        ("position", lambda m: m.eval([[0, 1e300]], UP, UP)),
        ("position", lambda m: m.eval([[0, 1], [2]], UP, UP)),
        ("view", lambda m: m.eval([0, 0], "up", UP)),
        ("view", lambda m: m.eval([0, 0], [0, 0, 0], UP)),
        ("view", lambda m: m.eval(np.zeros((4, 2)), [UP] * 3, UP)),
        ("light", lambda m: m.eval([0, 0], UP, [NAN, 0, 1])),
        ("light", lambda m: m.eval([0, 0], UP, np.array(UP, complex))),
        ("light", lambda m: m.pdf(UP, None)),
        ("random", lambda m: m.sample(UP, [0.5, 1.5])),
        ("random", lambda m: m.sample(UP, [0.5, NAN])),
        ("view", lambda m: m.image(81, 0)),
        ("light", lambda m: m.image(0, [UP, UP])),
        ("light", lambda m: m.image(0, (NAN, 0))),
        ("path", lambda m: m.save(3)),
        ("path", lambda m: roughcast.open(None)),
        ("crop", lambda m: roughcast.open("demo:wool", crop=(1, 2))),
        ("crop", lambda m: roughcast.open("demo:wool", crop=(0, 0, 400, 4))),
        ("synthesis", lambda m: roughcast.open("demo:wool.car3d", synthesis=(16384, 16384))),
        ("shading", lambda m: roughcast.open("demo:wool.gm", shading="endless")),
        ("material", lambda m: roughcast.render(roughcast.open("sphere"))),
        ("material", lambda m: roughcast.render(roughcast.open("studio"))),
        ("colour_space", lambda m: roughcast.open("demo:wool", colour_space="mauve")),
        ("fill_missing", lambda m: roughcast.open("demo:wool", fill_missing="yes")),
        ("progress", lambda m: roughcast.open("demo:wool", progress="loud")),
        ("images", lambda m: roughcast.from_array(noise()[0], VIEWS, LIGHTS)),
        ("images", lambda m: roughcast.from_array(noise().astype(int), VIEWS, LIGHTS)),
        ("images", lambda m: roughcast.from_array(noise() * NAN, VIEWS, LIGHTS)),
        ("views", lambda m: roughcast.from_array(noise(), LIGHTS, LIGHTS)),
        ("views", lambda m: roughcast.from_array(noise(), [(10, 0)] * 4, LIGHTS)),
        ("views", lambda m: roughcast.from_array(noise(), np.ones((4, 3)), LIGHTS)),
        ("lights", lambda m: roughcast.from_array(noise(), VIEWS, [*LIGHTS[1:], (120, 0)])),
        ("lights", lambda m: roughcast.from_array(noise(), VIEWS, [*LIGHTS[1:], (NAN, 0)])),
    ],
)
def test_a_bad_argument_is_named(wool, name, call):
    with pytest.raises(ValueError, match=f"`{name}`"):
        call(wool)


def test_a_bad_file_is_named(tmp_path, wool):
    with pytest.raises(FileNotFoundError, match="lost.zip"):
        roughcast.open(tmp_path / "lost.zip")
    for name in ["cut.rough", "cut.zip", "cut.npy"]:
        wool.save(tmp_path / name)
        (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:300])
        with pytest.raises(OSError, match=name):
            roughcast.open(tmp_path / name)
    (tmp_path / "scene.toml").write_text("mesh = 3")
    with pytest.raises(OSError, match="scene.toml"):
        roughcast.open(tmp_path / "scene.toml")
    with pytest.raises(ValueError, match="wool.txt"):
        wool.save(tmp_path / "wool.txt")
