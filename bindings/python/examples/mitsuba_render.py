"""Three of our materials in Mitsuba 3: python mitsuba_render.py [OUT.png [PASSES]]"""

import sys
from typing import Any

import mitsuba as mi
import numpy as np

import roughcast

# A wavefront's arrays take about 600 bytes a path, so a picture is drawn in passes of a few million paths.
SAMPLES_A_PASS = 4


def material(filename: str, repeats: tuple[float, float]) -> dict[str, Any]:
    """`filename` is anything that `roughcast.open` takes, such as your own .rough file."""
    return {"type": "roughcast", "filename": filename, "to_uv": mi.ScalarTransform3f().scale(repeats)}


def ball(x: float, bsdf: dict[str, Any]) -> dict[str, Any]:
    return {"type": "sphere", "center": [x, 0, 1], "radius": 1, "bsdf": bsdf}


def main(output: str, passes: int) -> None:
    mi.set_variant("llvm_ad_rgb")
    roughcast.mitsuba.register()

    transform = mi.ScalarTransform4f()
    scene = mi.load_dict(
        {
            "type": "scene",
            "integrator": {"type": "path", "max_depth": 5},
            "sensor": {
                "type": "perspective",
                "fov": 34,
                "to_world": transform.look_at(origin=[0, -8.5, 3.6], target=[0, 0, 0.85], up=[0, 0, 1]),
                "film": {"type": "hdrfilm", "width": 640, "height": 360},
            },
            "sky": {"type": "constant", "radiance": 0.45},
            "lamp": {
                "type": "sphere",
                "center": [-6, -6, 9],
                "radius": 1.5,
                "emitter": {"type": "area", "radiance": 70},
            },
            "floor": {
                "type": "rectangle",
                "to_world": transform.scale(20),
                "bsdf": material("demo:walnut.neural", (14, 14)),
            },
            "left": ball(-1.15, material("demo:tan-leather.neural", (8, 4))),
            "right": ball(1.15, material("demo:corduroy.gm", (20, 10))),
        }
    )
    picture = np.mean([np.array(mi.render(scene, spp=SAMPLES_A_PASS, seed=seed)) for seed in range(passes)], axis=0)
    mi.util.write_bitmap(output, picture, write_async=False)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "mitsuba.png", int(sys.argv[2]) if len(sys.argv) > 2 else 16)
