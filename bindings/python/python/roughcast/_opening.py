"""Materials from files and from arrays."""

import os
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _keywords, _native
from ._asset import Asset, Material
from ._keywords import Keywords, PathLike
from ._progress import Progress, Reporter


def open(
    path: PathLike,
    *,
    crop: Sequence[int] | None = None,
    shading: str | None = None,
    synthesis: Sequence[int] | None = None,
    seed: int | None = None,
    size_mm: float | None = None,
    colour_space: str | None = None,
    fill_missing: bool = False,
    memory: float | None = None,
    progress: Progress = True,
) -> Material | Any:
    """Open all that the command line does: a file, a folder of images, or a built-in such as "demo:wool.neural".

    It gives a `Material`; or an `Asset`, for a mesh, an environment or a scene.

    Args:
        crop: The x, y, width and height of the part of raw images to read.
        shading: Another way to evaluate a model, such as "endless"; `roughcast info` lists them.
        synthesis: The width and height at which a random-field model makes its surface.
        seed: Picks that surface.
        size_mm: How wide the images are, before any crop.
        colour_space: That of pictures whose files name none.
        fill_missing: Interpolate the images that a set lacks, rather than refuse it.
        memory: Gigabytes to stay within; 2 by default. Larger raw images wait in a scratch file, and are slower.
        progress: Whether to show a bar; or a function of a stage's name, the steps done and their total.

    Raises:
        OSError: If a file cannot be read or understood.
    """
    settings = {
        "crop": crop,
        "shading": shading,
        "synthesis": synthesis,
        "seed": seed,
        "size_mm": size_mm,
        "colour_space": colour_space,
        "fill_missing": fill_missing,
        "memory": memory,
    }
    return _opened(_keywords.path("path", path), _keywords.keywords(settings), progress)


def _opened(path: str, keywords: Keywords, progress: Progress) -> Material | Any:
    with Reporter(progress) as reporter:
        opened = _native.open(path, keywords, reporter)
    if not isinstance(opened, _native.Material):
        return Asset(opened)
    lasting_path = os.path.abspath(path) if os.path.exists(path) else path
    return Material(opened, reopen=partial(_opened, lasting_path, keywords, False))


def from_array(images: ArrayLike, views: ArrayLike, lights: ArrayLike, *, progress: Progress = True) -> Material:
    """Raw images from an array, which is copied.

    Args:
        images: Indexed by view, light, row, column and RGB. uint8 and uint16 are sRGB. Floats are linear light, which
            may be over one; below zero it is black.
        views: N×3 unit vectors, or N×2 angles θ and φ in degrees. They may come in any order.
        lights: The same.
    """
    array = _arrays.numbers("images", images)
    if array.ndim != 5 or array.shape[4] != 3 or array.size == 0:
        raise ValueError(f"`images` must have the shape (views, lights, rows, columns, 3), not {array.shape}")
    if array.dtype.kind == "f":
        array = _arrays.floats(array)
    elif array.dtype.kind == "u" and array.itemsize <= 2:
        array = np.require(array, array.dtype.newbyteorder("="), ["C_CONTIGUOUS", "ALIGNED"])
    else:
        raise ValueError(f"`images` must be uint8, uint16 or floats, not {array.dtype}")

    view_angles = _arrays.angles("views", views)
    light_angles = _arrays.angles("lights", lights)
    for name, listed, count in [("views", view_angles, array.shape[0]), ("lights", light_angles, array.shape[1])]:
        if len(listed) != count:
            raise ValueError(f"`{name}` has {len(listed)} rows, but `images` has {count} {name}")
    with Reporter(progress) as reporter:
        return Material(_native.from_array(array, view_angles.tolist(), light_angles.tolist(), reporter))
