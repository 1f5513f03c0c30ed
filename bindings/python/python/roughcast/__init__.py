"""Open, fit, score and render bidirectional texture functions (BTFs).

Directions are unit vectors in tangent space: x points to an image's right, y to its top and z out of the surface.
Positions are in texels, with rows running down and centres at halves. Colours are linear RGB, and include the
light's cosine, as photographs do.
"""

from . import mitsuba
from ._arrays import direction
from ._asset import Asset, Material
from ._fitting import Score, fit, score, training_set
from ._native import MODELS as _MODELS
from ._native import VERSION as _VERSION
from ._opening import from_array, open
from ._rendering import render

__version__: str = _VERSION
MODELS: tuple[str, ...] = tuple(_MODELS)
"""The kinds of model that `fit` makes."""

__all__ = [
    "MODELS",
    "Asset",
    "Material",
    "Score",
    "direction",
    "fit",
    "from_array",
    "mitsuba",
    "open",
    "render",
    "score",
    "training_set",
]
