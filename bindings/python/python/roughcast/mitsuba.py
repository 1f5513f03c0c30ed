"""Roughcast's materials in Mitsuba 3, which `pip install mitsuba` brings."""

import importlib
import sys

__all__ = ["register"]


def register() -> None:
    """Add the BSDF `roughcast` to Mitsuba's current variant, which must be an RGB one.

    Its properties are `filename`, `to_uv`, and optionally `shading` and `seed` as `roughcast.open` takes them. One tile
    covers the unit square of UVs, the same way up as a `bitmap` texture.

    The BSDF evaluates whole wavefronts at once, so this also turns off Dr.Jit's symbolic calls, loops and
    conditionals on this thread. Call it again after changing the variant.
    """
    try:
        import drjit as dr
        import mitsuba as mi
    except ImportError as cause:
        raise ImportError("roughcast.mitsuba needs Mitsuba 3; install it with `pip install mitsuba`") from cause
    if mi.variant() is None or not mi.is_rgb or mi.is_polarized:
        raise RuntimeError(
            f"Mitsuba's variant is {mi.variant()}, but an unpolarised RGB one is needed: "
            'call mitsuba.set_variant("llvm_ad_rgb") first'
        )

    # A BSDF's base class belongs to one variant, so each variant needs the module anew.
    name = f"{__package__}._bsdf"
    sys.modules.pop(name, None)
    mi.register_bsdf("roughcast", importlib.import_module(name).RoughcastBsdf)
    # Conditionals go with the other two, or Dr.Jit aborts in a backward pass.
    for flag in [dr.JitFlag.SymbolicCalls, dr.JitFlag.SymbolicLoops, dr.JitFlag.SymbolicConditionals]:
        dr.set_flag(flag, False)
