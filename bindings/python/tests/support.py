"""What the tests share. `./dev python` sets the variables that name the program and the wheel."""

import json
import os
import subprocess
from pathlib import Path

import numpy as np

import roughcast

PACKAGE = Path(__file__).parents[1]
GOLDEN = PACKAGE.parents[1] / "tests" / "golden"
UP = [0, 0, 1]
VIEWS = [(0, 0), (40, 0), (40, 120), (40, 240)]
LIGHTS = [(0, 0), (60, 0), (60, 90), (60, 180), (60, 270)]


def program(*arguments):
    """Runs the command line, and gives its JSON."""
    line = [os.environ["ROUGHCAST_PROGRAM"], *map(str, arguments), "--json"]
    return json.loads(subprocess.run(line, check=True, stdout=subprocess.PIPE).stdout)


def linear(encoded):
    return np.where(encoded <= 0.04045, encoded / 12.92, ((encoded + 0.055) / 1.055) ** 2.4)


def encoded(light):
    light = np.clip(light, 0, 1)
    return np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)


def psnr(a, b):
    """Of values from 0 to 255."""
    return -10 * np.log10(np.mean(((a.astype(float) - b) / 255) ** 2))


def directions(count, seed=0):
    random = np.random.default_rng(seed)
    return roughcast.direction(random.uniform(0, 85, count), random.uniform(0, 360, count))


def noise(dtype=np.uint8):
    """Images for VIEWS and LIGHTS, seven texels wide and six high."""
    return np.random.default_rng(1).integers(0, np.iinfo(dtype).max, (4, 5, 6, 7, 3), dtype, endpoint=True)


def read_picture(path):
    import mitsuba

    mitsuba.set_variant(mitsuba.variant() or "scalar_rgb")
    return np.array(mitsuba.Bitmap(str(path)))
