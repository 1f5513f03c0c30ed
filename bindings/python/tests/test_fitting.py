"""Fitting, and scoring our models and other methods."""

import dataclasses
import threading

import numpy as np
import pytest

import roughcast
from support import linear, program


def test_a_fit_is_the_command_lines_byte_for_byte(tmp_path, wool):
    wool.save(tmp_path / "wool.rough")
    btf = roughcast.open(tmp_path / "wool.rough")
    model = roughcast.fit(btf, model="gm", components=np.int64(8), no_refine=True, max_bytes=1e5, seed=3)
    model.save(tmp_path / "ours.rough")
    flags = ["--model", "gm", "--components", 8, "--no-refine", "--max-bytes", 100_000, "--seed", 3]
    figures = program("fit", tmp_path / "wool.rough", *flags, "-o", tmp_path / "theirs.rough")
    assert (tmp_path / "ours.rough").read_bytes() == (tmp_path / "theirs.rough").read_bytes()
    assert roughcast.score(model, btf).psnr == pytest.approx(figures["psnr"], abs=1e-9)


def test_the_default_model_keeps_its_budget_and_is_scored_on_its_crop(wool):
    model = roughcast.fit(wool, max_bytes=12_000, steps=100)
    assert (model.kind, model.size) == ("neural", (12, 8))
    assert model.bytes <= 12_000
    assert roughcast.score(model, roughcast.open("demo:wool")) == roughcast.score(model, wool)


def test_a_model_finds_its_texels_within_another_crop_and_warns_of_other_images():
    btf = roughcast.open("demo:wool", crop=(8, 8, 6, 6))
    model = roughcast.fit(btf, "ptm")
    assert roughcast.score(model, roughcast.open("demo:wool", crop=(4, 2, 20, 20))) == roughcast.score(model, btf)
    with pytest.raises(ValueError, match="`btf` is only 10,2,20,20"):
        roughcast.score(model, roughcast.open("demo:wool", crop=(10, 2, 20, 20)))
    with pytest.warns(UserWarning, match="not the images that the model was fitted to"):
        roughcast.score(model, roughcast.open("demo:wood"))


def test_a_callable_scores_as_the_model_does_on_the_same_held_out_directions(wool):
    model = roughcast.fit(wool, "pca", components=6, hold_out=0.3, seed=5)
    threads = set()

    def method(position, view, light):
        threads.add(threading.get_ident())
        return model.eval(position, view, light).astype(np.float64)

    own = roughcast.score(model, wool)
    assert own.held_out_psnr < own.fitted_psnr
    theirs = roughcast.score(method, wool, hold_out=0.3, seed=5)
    assert dataclasses.asdict(theirs) == pytest.approx(dataclasses.asdict(own), abs=1e-2)
    assert threads == {threading.get_ident()}
    assert roughcast.score(method, wool).held_out_psnr is None

    training = roughcast.training_set(wool, 0.3, seed=5)
    np.testing.assert_array_equal(training.views, model.views)
    np.testing.assert_array_equal(training.lights, model.lights)
    assert roughcast.score(training.eval, wool, hold_out=0.3, seed=5).fitted_psnr > 80
    with pytest.raises(ValueError, match="another `hold_out` or `seed`"):
        roughcast.score(model, wool, hold_out=0.3, seed=6)


def test_a_known_error_gives_its_psnr():
    angles = [(0, 0), (45, 0)]
    grey = roughcast.from_array(np.full((2, 2, 4, 4, 3), 102, np.uint8), angles, angles)
    score = roughcast.score(lambda position, *_: np.full((len(position), 3), linear(np.array(0.5))), grey)
    assert (score.psnr, score.mae) == pytest.approx((20, 0.1), abs=1e-3)


def test_a_methods_own_exception_comes_through(wool):
    with pytest.raises(ZeroDivisionError):
        roughcast.score(lambda *_: 1 / 0, wool)


@pytest.mark.parametrize(
    ("words", "call"),
    [
        ("`btf`", lambda btf: roughcast.fit(np.zeros(3))),
        ("`btf` must be raw", lambda btf: roughcast.fit(roughcast.open("demo:wool.gm"))),
        ("`model`", lambda btf: roughcast.fit(btf, "jpeg")),
        ("`max_bytes`", lambda btf: roughcast.fit(btf, max_bytes=-1)),
        ("`max_bytes`", lambda btf: roughcast.fit(btf, "pca", max_bytes=10)),
        ("`hold_out`", lambda btf: roughcast.fit(btf, hold_out=float("nan"))),
        ("`clusters` does not apply", lambda btf: roughcast.fit(btf, "pca", clusters=4)),
        ("`compnents`", lambda btf: roughcast.fit(btf, "pca", compnents=4)),
        ("`components`", lambda btf: roughcast.fit(btf, "pca", components={})),
        ("`hold_out`", lambda btf: roughcast.training_set(btf, 2)),
        ("`material`", lambda btf: roughcast.score("demo:wool.gm", btf)),
        ("`material.*shape", lambda btf: roughcast.score(lambda position, *_: position, btf)),
        ("`material.*finite", lambda btf: roughcast.score(lambda _, view, __: view * np.float64(1e300), btf)),
        ("`crop`.*`open`", lambda btf: roughcast.fit(btf, crop=(0, 0, 4, 4))),
        ("`material.*finite", lambda btf: roughcast.score(lambda _, view, __: view * np.nan, btf)),
    ],
)
def test_a_bad_argument_is_named(wool, words, call):
    with pytest.raises(ValueError, match=words):
        call(wool)
