"""Checks of the arrays that callers give. Each error names its argument."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float32]

# How far from one a unit vector's length may be, as in src/rows.rs.
LENGTH_TOLERANCE = 0.01
# A float32 vector fixes its angles to about 1e-5 degrees. Rounding gives back the 15 or 30 that it was made from.
ANGLE_DECIMALS = 3


def numbers(name: str, value: object) -> NDArray[Any]:
    """An array of real numbers, of whatever type and shape it has."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError, RuntimeError) as cause:
        raise ValueError(f"`{name}` is not an array: {cause}") from None
    if array.dtype.kind not in "fiu":
        raise ValueError(f"`{name}` must hold real numbers, not {array.dtype}")
    return array


def floats(array: NDArray[Any]) -> Floats:
    """The array as the native code reads it, copied only if need be. What is too large becomes infinite."""
    with np.errstate(over="ignore"):
        return np.require(array, np.float32, ["C_CONTIGUOUS", "ALIGNED", "ENSUREARRAY"])


def rows(name: str, value: object, columns: int) -> Floats:
    """An N×`columns` array; a lone row becomes one with N = 1. The native code checks the values."""
    array = numbers(name, value)
    if array.ndim not in (1, 2) or array.shape[-1] != columns:
        raise ValueError(f"`{name}` must have the shape (N, {columns}) or ({columns},), not {array.shape}")
    return floats(array).reshape(-1, columns)


def finite(name: str, value: object) -> NDArray[Any]:
    array = numbers(name, value)
    if not np.isfinite(array).all():
        raise ValueError(f"`{name}` holds a value that is not finite")
    return array


def direction(theta: ArrayLike, phi: ArrayLike) -> Floats:
    """The unit vector `theta` degrees from the normal, and `phi` degrees round it from +x towards +y.

    Arrays of angles are broadcast together, and give an array of vectors.
    """
    polar = np.radians(finite("theta", theta).astype(np.float64))
    azimuth = np.radians(finite("phi", phi).astype(np.float64))
    try:
        polar, azimuth = np.broadcast_arrays(polar, azimuth)
    except ValueError:
        raise ValueError(f"`theta` has the shape {polar.shape}, but `phi` has {azimuth.shape}") from None
    parts = [np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)]
    return floats(np.stack(parts, axis=-1))


def angles(name: str, value: object) -> NDArray[np.float64]:
    """N×2 angles in degrees, from those or from N×3 unit vectors."""
    array = finite(name, value).astype(np.float64)
    if array.ndim != 2 or array.shape[1] not in (2, 3):
        raise ValueError(f"`{name}` must be N×3 unit vectors or N×2 angles in degrees, not of shape {array.shape}")
    if array.shape[1] == 2:
        return array
    if np.any(np.abs(np.linalg.norm(array, axis=1) - 1) > LENGTH_TOLERANCE):
        raise ValueError(f"`{name}` has three columns, so each row must be a unit vector")
    x, y, z = array.T
    radians = np.stack([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)], axis=1)
    rounded: NDArray[np.float64] = np.degrees(radians).round(ANGLE_DECIMALS)
    return rounded
