"""The wheel and the examples."""

import os
import subprocess
import sys
import venv
from pathlib import Path

import roughcast
from support import PACKAGE, read_picture


def test_the_wheel_fits_and_renders_in_a_fresh_environment_with_only_numpy(tmp_path):
    wheel = Path(os.environ["ROUGHCAST_WHEEL"])
    assert "-abi3-" in wheel.name
    venv.create(tmp_path / "fresh", with_pip=True)
    python = [tmp_path / "fresh" / "bin" / "python", "-I"]
    subprocess.run([*python, "-m", "pip", "install", "--quiet", wheel], check=True)
    script = """
import importlib.metadata, importlib.resources, roughcast
installed = {package.name for package in importlib.metadata.distributions()} - {"pip", "setuptools"}
assert installed == {"numpy", "roughcast"}, installed
assert (importlib.resources.files(roughcast) / "py.typed").is_file()
model = roughcast.fit(roughcast.open("demo:wood", crop=(0, 0, 8, 8)), "pca")
assert roughcast.render(model, size=(32, 32)).std() > 5
try:
    roughcast.mitsuba.register()
except ImportError as error:
    print(error)
"""
    result = subprocess.run([*python, "-c", script], cwd=tmp_path, check=True, stdout=subprocess.PIPE, text=True)
    assert "pip install mitsuba" in result.stdout


def test_the_example_fits_an_array(tmp_path):
    subprocess.run([sys.executable, PACKAGE / "examples" / "fit_array.py"], cwd=tmp_path, check=True)
    model = roughcast.open(tmp_path / "ridges.rough")
    assert (model.kind, model.size) == ("pca", (32, 32))


def test_the_example_renders_in_mitsuba(tmp_path):
    subprocess.run(
        [sys.executable, PACKAGE / "examples" / "mitsuba_render.py", "out.png", "1"], cwd=tmp_path, check=True
    )
    red, _, blue = read_picture(tmp_path / "out.png")[140:180, 160:200, :3].mean(axis=(0, 1))
    assert red > blue + 20, "the left ball is of tan leather"
