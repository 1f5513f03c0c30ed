"""Mitsuba scenes that match Roughcast's own."""

import mitsuba as mi
import numpy as np

import roughcast
from support import encoded

FIELD_OF_VIEW_DEG = np.degrees(0.62)
SAMPLES_A_PASS = 16
# Mitsuba's maps have y up and +z in their middle; ours have z up and +x there.
WORLD_FROM_MAP = [[0, 0, 1, 0], [1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0, 1]]


def mesh(path, bsdf):
    """An OBJ file with z up, centred and with a radius of one."""
    points = np.array([line.split()[1:4] for line in path.read_text().splitlines() if line.startswith("v ")], float)
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    radius = np.linalg.norm(points - centre, axis=1).max()
    to_world = mi.ScalarTransform4f().scale(float(1 / radius)).translate((-centre).tolist())
    return {"type": "obj", "filename": str(path), "to_world": to_world, "bsdf": bsdf}


def environment(path):
    return {"type": "envmap", "filename": str(path), "to_world": mi.ScalarTransform4f(WORLD_FROM_MAP)}


def sun(theta, phi):
    """Our light of strength one."""
    return {"type": "directional", "direction": (-roughcast.direction(theta, phi)).tolist(), "irradiance": np.pi}


def picture(shape, emitter, camera, size, samples, bounces, exposure=0, pixel_filter="gaussian"):
    """In 8-bit sRGB. The filter is Mitsuba's default."""
    theta, phi, distance = camera
    eye = (distance * roughcast.direction(theta, phi)).tolist()
    sensor = {
        "type": "perspective",
        "fov": FIELD_OF_VIEW_DEG,
        "fov_axis": "smaller",
        "to_world": mi.ScalarTransform4f().look_at(origin=eye, target=[0, 0, 0], up=[0, 0, 1]),
        "film": {"type": "hdrfilm", "width": size[0], "height": size[1], "rfilter": {"type": pixel_filter}},
        "sampler": {"type": "multijitter"},
    }
    integrator = {"type": "path", "max_depth": bounces + 2}
    scene = mi.load_dict(
        {"type": "scene", "integrator": integrator, "sensor": sensor, "shape": shape, "light": emitter}
    )
    passes = [np.array(mi.render(scene, spp=SAMPLES_A_PASS, seed=seed)) for seed in range(samples // SAMPLES_A_PASS)]
    return np.round(255 * encoded(np.mean(passes, axis=0) * 2**exposure))


def write_panels(path):
    """Four flat squares whose UVs are plain, turned, mirrored, and both. A unit of UV spans a radius of the mesh."""
    lines = ["vn 0 0 1"]
    half = np.sqrt(0.5)
    for index, (x, y, degrees, mirror) in enumerate([(-1, 0, 0, 1), (0, 0, 50, 1), (-1, -1, 0, -1), (0, -1, 200, -1)]):
        cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
        uv_from_point = np.diag([mirror, 1]) @ [[cosine, -sine], [sine, cosine]]
        for corner in half * (np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) + [x, y]):
            lines += ["v {} {} 0".format(*corner), "vt {} {}".format(*uv_from_point @ corner)]
        lines.append("f " + " ".join(f"{4 * index + corner}/{4 * index + corner}/1" for corner in range(1, 5)))
    path.write_text("\n".join(lines))


def on_panels(btf, folder, size, samples):
    """Mitsuba's picture of the panels, ours, and where the panels are."""
    path = folder / "panels.obj"
    write_panels(path)
    camera = (35, 290, 3)
    light = (55, 20)
    # Roughcast puts 256 texels on a radius, over the scale.
    scale = 4
    repeats = 256 / scale / np.array(roughcast.open(btf).size)
    bsdf = {"type": "roughcast", "filename": str(btf), "to_uv": mi.ScalarTransform3f().scale(repeats.tolist())}
    theirs = picture(mesh(path, bsdf), sun(*light), camera, size, samples, bounces=0, pixel_filter="box")
    settings = {"mesh": path, "up": "z", "camera": camera, "light": light, "scale": scale, "size": size}
    ours = roughcast.render(btf, **settings, samples=samples, transparent=True)
    return theirs, ours[..., :3], ours[..., 3] == 255
