"""Fitting models, and judging them and other methods alike."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from numpy.typing import ArrayLike

from . import _arrays, _keywords, _native
from ._arrays import Floats
from ._asset import Material, native_material
from ._progress import Progress, Reporter

Method = Callable[[Floats, Floats, Floats], ArrayLike]


@dataclass(frozen=True)
class Score:
    """How close a material is to raw images, on encoded values from 0 to 1.

    A random-field model has only the distances, since its texels are not meant to match.
    """

    psnr: float | None
    """In dB, over every texel, direction pair and channel; 120 for a perfect match."""
    rmse: float | None
    """On the scale from 0 to 255."""
    mae: float | None
    """On the scale from 0 to 1."""
    ssim: float | None
    """The mean structural similarity of the images' luma."""
    histogram_distance: float
    """The earth mover's distance between colour histograms, from 0 to 1."""
    spectrum_distance: float
    """The RMS difference between power spectra, in dB."""
    held_out_psnr: float | None
    """Over the pairs that were left out of the fit, if any were."""
    fitted_psnr: float | None
    """Over the other pairs."""
    held_out_histogram_distance: float | None
    """Over the pairs that were left out of the fit, if any were."""


def fit(
    btf: Material,
    model: str = "neural",
    *,
    max_bytes: int | None = None,
    psnr: float | None = None,
    hold_out: float | None = None,
    seed: int = 0,
    progress: Progress = True,
    **settings: object,
) -> Material:
    """Fit a model to raw images. The result is exactly what `save` stores.

    Args:
        model: One of `MODELS`.
        max_bytes: The largest that its file may be.
        psnr: Make the least file that reaches this many dB.
        hold_out: Leave whole views and lights out of the fit, this fraction of the pairs in all.
        seed: The same seed gives the same model on the same machine.
        progress: Whether to show a bar; or a function of a stage's name, the steps done and their total.
        settings: The other flags of `roughcast fit` that say how to fit, such as `components=16` or `no_refine=True`.
    """
    images = native_material("btf", btf)
    for name in ["crop", "size_mm"]:
        if name in settings:
            raise ValueError(f"`{name}` is an argument of `open`, not of `fit`")
    named = {"model": model, "max_bytes": max_bytes, "psnr": psnr, "hold_out": hold_out, "seed": seed}
    with Reporter(progress) as reporter:
        return Material(_native.fit(images, _keywords.keywords(named | settings), reporter))


def training_set(btf: Material, hold_out: float, *, seed: int = 0, progress: Progress = True) -> Material:
    """The raw images that `fit` uses with this `hold_out` and `seed`, for another method to be fitted to."""
    images = native_material("btf", btf)
    with Reporter(progress) as reporter:
        return Material(
            _native.training_set(images, _keywords.keywords({"hold_out": hold_out, "seed": seed}), reporter)
        )


def score(
    material: Material | Method,
    btf: Material,
    *,
    hold_out: float | None = None,
    seed: int = 0,
    progress: Progress = True,
) -> Score:
    """Score a material, or any method, against raw images at all their texels and directions.

    Args:
        material: A `Material`, or a function with the arguments and the result of `Material.eval`. That is called on
            this thread, with whole images of one view at a time.
        hold_out: With `seed`, those of the `training_set` that a method was fitted to. A model knows its own.
        progress: Whether to show a bar; or a function of a stage's name, the steps done and their total.
    """
    images = native_material("btf", btf)
    keywords = _keywords.keywords({"hold_out": hold_out, "seed": seed})
    scored = partial(_checked_call, material) if callable(material) else native_material("material", material)
    with Reporter(progress) as reporter:
        return Score(**dict(_native.score(scored, images, keywords, reporter)))


def _checked_call(method: Method, position: Floats, view: Floats, light: Floats) -> Floats:
    name = "material(position, view, light)"
    count = len(position)
    colours = _arrays.floats(_arrays.numbers(name, method(position, view, light)))
    if colours.shape != (count, 3):
        raise ValueError(f"`{name}` must have the shape ({count}, 3), not {colours.shape}")
    return _arrays.finite(name, colours)
