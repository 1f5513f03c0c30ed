"""The BSDF that `roughcast.mitsuba.register` adds. Mitsuba's variant must be set before this is imported.

Each call takes the wavefront's live lanes out to NumPy, evaluates them at once, and puts the results back.
"""

from typing import Any

import drjit as dr
import mitsuba as mi
import numpy as np

from ._arrays import Floats
from ._asset import Material
from ._opening import open


class RoughcastBsdf(mi.BSDF):  # type: ignore[misc]
    """One-sided, as Mitsuba's own are; `twosided` can wrap it."""

    def __init__(self, properties: Any) -> None:
        super().__init__(properties)
        self.material = _open_material(properties)
        self.to_uv = _matrix_of(properties)
        self.m_flags = mi.BSDFFlags.GlossyReflection | mi.BSDFFlags.FrontSide
        self.m_flags |= mi.BSDFFlags.SpatiallyVarying | mi.BSDFFlags.Anisotropic
        self.m_components = [self.m_flags]

    def eval(self, context: Any, hit: Any, wo: Any, active: Any = True) -> Any:
        lanes = _Lanes(self, context, hit, active, wo)
        return lanes.spread(mi.Color3f, self._value(lanes, lanes.light))

    def pdf(self, context: Any, hit: Any, wo: Any, active: Any = True) -> Any:
        lanes = _Lanes(self, context, hit, active, wo)
        return lanes.spread(mi.Float, self.material.pdf(lanes.view, lanes.light))

    def eval_pdf(self, context: Any, hit: Any, wo: Any, active: Any = True) -> tuple[Any, Any]:
        lanes = _Lanes(self, context, hit, active, wo)
        value = lanes.spread(mi.Color3f, self._value(lanes, lanes.light))
        return value, lanes.spread(mi.Float, self.material.pdf(lanes.view, lanes.light))

    def sample(self, context: Any, hit: Any, sample1: Any, sample2: Any, active: Any = True) -> tuple[Any, Any]:
        lanes = _Lanes(self, context, hit, active, random=sample2)
        light, pdf = self.material.sample(lanes.view, lanes.random)
        record = mi.BSDFSample3f()
        record.wo = lanes.frame.local_from_tangent(lanes.spread(mi.Vector3f, light))
        record.pdf = lanes.spread(mi.Float, pdf)
        record.eta = 1.0
        record.sampled_component = 0
        record.sampled_type = +mi.BSDFFlags.GlossyReflection
        weight = self._value(lanes, light)
        weight /= np.maximum(pdf, np.finfo(np.float32).tiny)[:, None]
        return record, lanes.spread(mi.Color3f, weight)

    def to_string(self) -> str:
        return f"Roughcast[{self.material!r}]"

    def _value(self, lanes: "_Lanes", light: Floats) -> Floats:
        """The BRDF times the cosine. A light of strength one has an irradiance of π in Roughcast."""
        return self.material.eval(lanes.position, lanes.view, light) / np.float32(np.pi)


def _open_material(properties: Any) -> Material:
    path = str(mi.file_resolver().resolve(properties["filename"]))
    opened = open(path, shading=properties.get("shading", None), seed=properties.get("seed", None))
    if not isinstance(opened, Material):
        raise ValueError(f"{path}: this is a {opened.kind}, not a material")
    return opened


def _matrix_of(properties: Any) -> Floats:
    """`to_uv` as two rows, of the factors of u and v and then the offset. It may be a transform in 2-D or in 3-D."""
    matrix = np.array(properties.get("to_uv", mi.ScalarTransform3f()).matrix, np.float32)[:2, [0, 1, -1]]
    if not np.isfinite(matrix).all() or np.linalg.det(matrix[:, :2]) == 0:
        raise ValueError("`to_uv` must be finite, and must not flatten the UVs")
    return matrix


class _TangentFrame:
    """Roughcast's tangent space within Mitsuba's shading frame: a turn about z, and perhaps a mirror."""

    def __init__(self, hit: Any, to_uv: Floats) -> None:
        (du_dcolumn, du_drow), (dv_dcolumn, dv_drow) = np.linalg.inv(to_uv[:, :2]).tolist()
        right = hit.to_local(hit.dp_du * du_dcolumn + hit.dp_dv * dv_dcolumn)
        down = hit.to_local(hit.dp_du * du_drow + hit.dp_dv * dv_drow)
        length = dr.hypot(right.x, right.y)
        # Where the UVs give no direction, the shading frame's own axes serve.
        has_direction = (length > 0) & dr.isfinite(length)
        safe_length = dr.select(has_direction, length, 1.0)
        self.cosine = dr.select(has_direction, right.x / safe_length, 1.0)
        self.sine = dr.select(has_direction, right.y / safe_length, 0.0)
        self.handedness = dr.select(self.cosine * down.y - self.sine * down.x > 0, -1.0, 1.0)

    def tangent_from_local(self, vector: Any) -> Any:
        x = self.cosine * vector.x + self.sine * vector.y
        y = self.cosine * vector.y - self.sine * vector.x
        return mi.Vector3f(x, self.handedness * y, vector.z)

    def local_from_tangent(self, vector: Any) -> Any:
        y = self.handedness * vector.y
        return mi.Vector3f(self.cosine * vector.x - self.sine * y, self.sine * vector.x + self.cosine * y, vector.z)


class _Lanes:
    """The lanes of a wavefront in which light can be reflected, as the arrays that a `Material` takes."""

    def __init__(
        self, bsdf: RoughcastBsdf, context: Any, hit: Any, active: Any, wo: Any = None, random: Any = None
    ) -> None:
        if dr.flag(dr.JitFlag.SymbolicScope):
            raise RuntimeError(
                "the BSDF `roughcast` cannot run in a symbolic call or loop; "
                "call roughcast.mitsuba.register() on the thread that renders"
            )
        self.frame = _TangentFrame(hit, bsdf.to_uv)
        view = self.frame.tangent_from_local(hit.wi)
        light = mi.Vector3f(0, 0, 1) if wo is None else self.frame.tangent_from_local(mi.Vector3f(wo))
        random = mi.Point2f(0 if random is None else random)
        is_live = mi.Bool(active) & context.is_enabled(mi.BSDFFlags.GlossyReflection) & (view.z > 0) & (light.z > 0)
        is_live &= dr.all(dr.isfinite(hit.uv)) & dr.all(dr.isfinite(view)) & dr.all(dr.isfinite(light))
        view = dr.normalize(view)
        light = dr.normalize(light)
        dr.eval(is_live, hit.uv, view, light, random)

        self._width = dr.width(is_live, random)
        self._live = np.flatnonzero(np.broadcast_to(np.asarray(is_live), self._width))
        self.view = self._gathered(view)
        self.light = self._gathered(light)
        self.random = self._gathered(random)
        u, v = self._gathered(hit.uv).T
        texels_from_uv = bsdf.to_uv * np.array(bsdf.material.size, np.float32)[:, None]
        self.position = np.stack([row[0] * u + row[1] * v + row[2] for row in texels_from_uv], axis=1)

    def _gathered(self, vector: Any) -> Floats:
        """A row for each live lane."""
        parts = [np.broadcast_to(np.asarray(part, np.float32), self._width)[self._live] for part in vector]
        return np.stack(parts, axis=1)

    def spread(self, mitsuba_type: Any, values: Floats) -> Any:
        """A value for every lane, from one or a row for each live lane. The others get zero."""
        lanes = np.zeros((*values.shape[1:], self._width), np.float32)
        lanes[..., self._live] = values.T
        return mitsuba_type(lanes if dr.is_jit_v(mi.Float) else lanes[..., 0].tolist())
