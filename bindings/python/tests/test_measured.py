"""The figures of docs/figures.md that need the data that ROUGHCAST_DATA names. Run with -s to see them."""

import os
from pathlib import Path

import mitsuba as mi
import pytest
import tomllib

import roughcast
import scenes
from support import psnr, read_picture

DATA = Path(os.environ.get("ROUGHCAST_DATA", ""))
pytestmark = pytest.mark.skipif("ROUGHCAST_DATA" not in os.environ, reason="ROUGHCAST_DATA is not set")


@pytest.fixture(autouse=True)
def _registered():
    mi.set_variant("llvm_ad_rgb")
    roughcast.mitsuba.register()


@pytest.mark.parametrize("place", ["studio", "room"])
@pytest.mark.parametrize(("name", "least"), [("matte", 40), ("satin", 33)])
def test_mitsuba_with_our_bsdf_matches_mitsuba_with_the_analytic_material(place, name, least):
    folder = DATA / "lighting" / place
    scene = tomllib.loads((folder / f"{name}.toml").read_text())
    camera = (*map(float, scene["camera"]["direction"].split(",")), scene["camera"]["distance"])
    shape = scenes.mesh(folder / scene["mesh"], {"type": "roughcast", "filename": str(folder / f"{name}.zip")})
    light = scenes.environment(folder / scene["environment"]["map"])
    picture = scenes.picture(shape, light, camera, (360, 270), samples=400, bounces=7, exposure=scene["exposure"])
    inside = read_picture(folder / "mask.png").reshape(270, 360, -1)[..., 0] > 127
    score = psnr(picture[inside], read_picture(folder / f"{name}.bounced.png")[inside][:, :3])
    print(f"{place} {name}: {score:.1f} dB")
    assert score >= least


def test_twill_on_turned_and_mirrored_uvs_looks_as_it_does_in_roughcast(tmp_path):
    theirs, ours, inside = scenes.on_panels(DATA / "btf" / "twill.zip", tmp_path, (480, 360), samples=256)
    score = psnr(theirs[inside], ours[inside])
    print(f"twill: {score:.1f} dB")
    assert score >= 30
