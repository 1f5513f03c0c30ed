"""Pictures as arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _keywords, _native
from ._asset import Asset
from ._keywords import PathLike
from ._progress import Progress, Reporter

Shown = Asset | PathLike


def render(
    material: Shown,
    *,
    mesh: Shown | None = None,
    size: Sequence[int] = (800, 800),
    camera: Sequence[float] | None = None,
    light: Sequence[float] | None = None,
    environment: Shown | None = None,
    samples: int | None = None,
    compare: Shown | Sequence[Shown] | None = None,
    transparent: bool = False,
    linear: bool = False,
    progress: Progress = True,
    **settings: object,
) -> NDArray[Any]:
    """Draw what `roughcast render` does, as rows × columns × RGB in 8-bit sRGB. It needs no display.

    Args:
        material: A material, a scene or a glTF model: open, or by its path.
        mesh: "armrest" (the default), "sphere", "cylinder", "cloth", "plane", or a mesh file.
        size: The width and the height.
        camera: θ and φ in degrees, and the distance in radii of the mesh. By default the mesh fills the picture.
        light: θ and φ in degrees.
        environment: "studio", "showroom", or a latitude-longitude picture.
        samples: Paths to a pixel; 0 is the real-time picture. By default 64 with an environment, and else 0.
        compare: What to show beside the material.
        transparent: Leave the background clear, and give RGBA.
        linear: Give the exposed light as float32, with no tone mapping, and multiplied by its alpha.
        progress: Whether to show a bar; or a function of a stage's name, the steps done and their total.
        settings: The other flags of `roughcast render` that set up the picture, such as `ground=True`.

    Raises:
        RuntimeError: If there is no graphics adapter. A software one, such as Mesa's, will do.
    """
    materials: list[tuple[str, _native.Material]] = []

    def file_of(name: str, shown: object) -> str:
        """A path; or for an open material, a name that stands for one."""
        if not isinstance(shown, Asset):
            return _keywords.path(name, shown)
        if isinstance(shown._asset, _native.OtherAsset):
            is_built_in_mesh = shown.kind == "mesh" and not shown._asset.path.is_absolute()
            if name not in ("mesh", "environment") and (shown.kind == "environment" or is_built_in_mesh):
                raise ValueError(f"`{name}` has no materials to show; give it as `{shown.kind}`")
            return str(shown._asset.path)
        if name in ("mesh", "environment"):
            raise ValueError(f"`{name}` cannot be a material")
        materials.append((f"`{name}`", shown._asset))
        return f"`{name}`"

    file = file_of("material", material)
    compared = compare if isinstance(compare, list | tuple) else [] if compare is None else [compare]
    named = {
        "mesh": None if mesh is None else file_of("mesh", mesh),
        "environment": None if environment is None else file_of("environment", environment),
        "compare": [file_of(f"compare[{index}]", shown) for index, shown in enumerate(compared)],
        "size": size,
        "camera": camera,
        "light": light,
        "samples": samples,
        "transparent": transparent,
        "linear": linear,
    }
    with Reporter(progress) as reporter:
        picture = _native.render(file, materials, _keywords.keywords(named | settings), reporter)
    return picture if transparent else np.ascontiguousarray(picture[..., :3])
