"""What a file holds."""

import builtins
from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from . import _arrays, _keywords, _native
from ._arrays import Floats
from ._keywords import PathLike
from ._png import png
from ._progress import Progress, Reporter

# In pixels, of the picture in a notebook.
PICTURE_SIDE = 320
# Larger raw images that came from a file are pickled as its name.
MOST_PICKLED_BYTES = 100_000_000


class Asset:
    """Anything that `open` gives. One that is no `Material` is for `render` to draw, or to draw with."""

    def __init__(self, native: _native.Material | _native.OtherAsset) -> None:
        self._asset = native

    @property
    def kind(self) -> str:
        """A material is "raw", "umbrella" or one of `MODELS`.

        Anything else is a "mesh", an "environment", a textured "scene", its "atlas", or a "scene file".
        """
        return self._asset.kind

    @property
    def bytes(self) -> int:
        """The size of its file; for raw images other than a .btf, three bytes a texel."""
        return self._asset.bytes

    def save(self, path: PathLike, *, progress: Progress = True) -> None:
        """Write a material or an atlas to a .rough file, or a material's images to a .zip or a .npy."""
        with Reporter(progress) as reporter:
            self._asset.save(_keywords.path("path", path), reporter)

    def __repr__(self) -> str:
        if isinstance(self._asset, _native.OtherAsset):
            return f"<roughcast.Asset: the {self.kind} {self._asset.path.name}>"
        columns, rows = self._asset.size
        directions = f"{len(self._asset.views)} views × {len(self._asset.lights)} lights"
        return f"<roughcast.Material: {self._asset.title}, {columns}×{rows}, {directions}, {self.bytes:,} bytes>"


class Material(Asset):
    """Raw images, a fitted model or an umbrella texture. It never changes, so threads may share it.

    Where a method takes several arrays, one with a single row stands for every query's.
    """

    _asset: _native.Material

    def __init__(self, native: _native.Material, reopen: Callable[[], "Material"] | None = None) -> None:
        super().__init__(native)
        self._reopen = reopen

    @property
    def size(self) -> tuple[int, int]:
        """The columns and rows of the tile, or the synthesis, that repeats."""
        return self._asset.size

    @property
    def views(self) -> Floats:
        """The measured views, as N×3 unit vectors in order of θ and then φ."""
        return self._asset.views

    @property
    def lights(self) -> Floats:
        """The measured lights, as N×3 unit vectors in order of θ and then φ."""
        return self._asset.lights

    @property
    def ratio(self) -> float:
        """The size of the raw images over `bytes`."""
        return self._asset.ratio

    @property
    def mm_per_texel(self) -> float | None:
        """The width of a texel, if the material's physical size is known."""
        return self._asset.mm_per_texel

    def image(self, view: int | ArrayLike, light: int | ArrayLike) -> Floats:
        """The linear RGB of every texel, as rows × columns × 3.

        Each direction is a unit vector, a pair of angles in degrees, or an index into `views` or `lights`.
        """
        return self._asset.image(_one_direction("view", view, self.views), _one_direction("light", light, self.lights))

    def eval(self, position: ArrayLike, view: ArrayLike, light: ArrayLike) -> Floats:
        """N×3 linear RGB, from N×2 positions in texels and N×3 unit vectors.

        It is π times the BRDF times the light's cosine. The surface goes on for ever in every direction.
        """
        return self._asset.eval(
            _arrays.rows("position", position, 2), _arrays.rows("view", view, 3), _arrays.rows("light", light, 3)
        )

    def sample(self, view: ArrayLike, random: ArrayLike) -> tuple[Floats, Floats]:
        """N×3 lights and their N pdfs, from N×3 views and N×2 random numbers from 0 to 1.

        Lights are drawn in proportion to the material's mean BRDF times the cosine, whatever the position.
        """
        drawn = self._asset.sample(_arrays.rows("view", view, 3), _arrays.rows("random", random, 2))
        return drawn[:, :3].copy(), drawn[:, 3].copy()

    def pdf(self, view: ArrayLike, light: ArrayLike) -> Floats:
        """The N probabilities, for each unit of solid angle, that `sample` draws these lights."""
        return self._asset.pdf(_arrays.rows("view", view, 3), _arrays.rows("light", light, 3)).reshape(-1)

    def _repr_png_(self) -> builtins.bytes:
        """On a sphere; or flat, if there is no graphics adapter."""
        settings = {"mesh": "sphere", "size": (PICTURE_SIDE, PICTURE_SIDE), "fill": 0.3, "transparent": True}
        name = "the material"
        try:
            return png(_native.render(name, [(name, self._asset)], _keywords.keywords(settings), Reporter(False)))
        except RuntimeError:
            return png(self._asset.flat_picture(PICTURE_SIDE))

    def __reduce__(self) -> tuple[Callable[..., "Material"], tuple[Any, ...]]:
        columns, rows = self.size
        raw_bytes = 3 * columns * rows * len(self.views) * len(self.lights)
        if self._reopen is not None and self.kind == "raw" and raw_bytes > MOST_PICKLED_BYTES:
            return self._reopen, ()
        return _restored, (self._asset.to_bytes(), self._asset.shading, self._asset.synthesis)


def _restored(data: bytes, shading: str, synthesis: tuple[list[int], int] | None) -> Material:
    return Material(_native.Material.restored(data, shading, synthesis))


def _one_direction(name: str, value: object, measured: Floats) -> Floats:
    array = _arrays.finite(name, value)
    if array.shape == () and array.dtype.kind in "iu":
        if not -len(measured) <= int(array) < len(measured):
            raise ValueError(f"`{name}` is {array}, but there are {len(measured)} {name}s")
        array = measured[int(array)]
    elif array.shape == (2,):
        array = _arrays.direction(array[0], array[1])
    elif array.shape != (3,):
        raise ValueError(f"`{name}` must be a unit vector, two angles or an index, not of shape {array.shape}")
    return _arrays.rows(name, array, 3)


def native_material(name: str, value: object) -> _native.Material:
    """What a `Material` wraps. Anything else is an error that names the argument."""
    if not isinstance(value, Material):
        found = f"a {value.kind}" if isinstance(value, Asset) else type(value).__name__
        raise ValueError(f"`{name}` must be a Material, as `open` and `from_array` give, not {found}")
    return value._asset
