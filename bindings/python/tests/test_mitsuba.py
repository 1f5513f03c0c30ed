"""The BSDF."""

import drjit as dr
import mitsuba as mi
import numpy as np
import pytest

import roughcast
import scenes
from support import GOLDEN, directions, psnr


@pytest.fixture(autouse=True)
def _registered():
    mi.set_variant("llvm_ad_rgb")
    roughcast.mitsuba.register()


def hit_at(uv, view):
    """A flat surface whose image lies upright: v runs down its rows."""
    hit = dr.zeros(mi.SurfaceInteraction3f)
    hit.sh_frame = mi.Frame3f([1, 0, 0], [0, 1, 0], [0, 0, 1])
    hit.dp_du = [1, 0, 0]
    hit.dp_dv = [0, -1, 0]
    hit.uv = mi.Point2f(uv)
    hit.wi = mi.Vector3f(view)
    return hit


def test_every_kind_gives_its_value_over_pi_and_a_weight_that_agrees():
    uv, random = np.random.default_rng(0).random((2, 200, 2), np.float32)
    view = directions(200)
    hit = hit_at(uv.T, view.T)
    for path in sorted(set(GOLDEN.glob("*.rough")) - set(GOLDEN.glob("atlas*"))):
        material = roughcast.open(path)
        bsdf = mi.load_dict({"type": "roughcast", "filename": str(path)})
        record, weight = bsdf.sample(mi.BSDFContext(), hit, 0.5, mi.Point2f(random.T))
        value, pdf = bsdf.eval_pdf(mi.BSDFContext(), hit, record.wo)
        expected = material.eval(uv * np.float32(material.size), view, np.array(record.wo).T) / np.pi
        assert expected.max() > 0.003, path.name
        np.testing.assert_allclose(np.array(value).T, expected, atol=1e-4, err_msg=path.name)
        np.testing.assert_allclose(np.array(weight * pdf).T, expected, atol=1e-4, err_msg=path.name)


def test_lanes_that_are_off_or_behind_the_surface_are_black():
    bsdf = mi.load_dict({"type": "roughcast", "filename": "demo:wool.gm"})
    hit = hit_at([[0.1, 0.1, 0.1, np.nan], [0.2] * 4], [[0] * 4, [0] * 4, [1, -1, 1, 1]])
    active = mi.Bool(True, True, False, True)
    lit = np.array(bsdf.eval(mi.BSDFContext(), hit, mi.Vector3f(0, 0, 1), active)).sum(axis=0) > 0
    assert lit.tolist() == [True, False, False, False]
    assert not np.any(bsdf.pdf(mi.BSDFContext(), hit, mi.Vector3f(0, 0, -1)))


@pytest.mark.parametrize(("name", "theta"), [("wool.neural", 0), ("aluminium.gm", 40), ("corduroy.plm-c", 75)])
def test_the_sampler_passes_mitsubas_chi_square_test(name, theta, tmp_path, monkeypatch):
    # A failed test writes its tables to the working folder.
    monkeypatch.chdir(tmp_path)
    view = roughcast.direction(theta, 25).tolist()
    sample, pdf = mi.chi2.BSDFAdapter("roughcast", f'<string name="filename" value="demo:{name}"/>', wi=view)
    # The pdf has steps, which the test's own integration needs more than its usual four points to follow.
    test = mi.chi2.ChiSquareTest(mi.chi2.SphericalDomain(), sample, pdf, sample_dim=3, ires=16)
    assert test.run(), test.messages


def test_turned_and_mirrored_uvs_look_as_they_do_in_roughcast(tmp_path):
    roughcast.open("demo:corduroy").save(tmp_path / "corduroy.rough")
    theirs, ours, inside = scenes.on_panels(tmp_path / "corduroy.rough", tmp_path, (200, 160), samples=32)
    assert inside.mean() > 0.3
    assert psnr(theirs[inside], ours[inside]) > 30


def test_to_uv_turns_the_directions_with_the_pattern():
    """The image is turned a quarter, or mirrored, so the light that matches one from +x comes from elsewhere."""
    material = roughcast.open("demo:corduroy.gm")
    for rows, position, phi in [
        ([[0, 1, 0], [-1, 0, 0.5]], (0.2, 0.4), 90),
        ([[-1, 0, 0], [0, 1, 0]], (-0.1, 0.2), 180),
    ]:
        to_uv = mi.ScalarTransform3f([*rows, [0, 0, 1]])
        bsdf = mi.load_dict({"type": "roughcast", "filename": "demo:corduroy.gm", "to_uv": to_uv})
        value = bsdf.eval(mi.BSDFContext(), hit_at([0.1, 0.2], [0, 0, 1]), roughcast.direction(60, 0).tolist())
        expected = material.eval(np.multiply(position, material.size), [0, 0, 1], roughcast.direction(60, phi))
        np.testing.assert_allclose(np.pi * np.array(value).T, expected, rtol=1e-3)


def test_a_scene_file_finds_the_material_beside_it_in_the_scalar_variant_too(tmp_path):
    roughcast.open("demo:wool.gm").save(tmp_path / "wool.rough")
    (tmp_path / "bsdf.xml").write_text(
        """<bsdf version="3.0.0" type="roughcast"><string name="filename" value="wool.rough"/>
        <transform name="to_uv"><scale value="2"/><translate x="0.25"/></transform></bsdf>"""
    )
    mi.set_variant("scalar_rgb")
    roughcast.mitsuba.register()
    bsdf = mi.load_file(str(tmp_path / "bsdf.xml"))
    hit = hit_at([0.1, 0.2], [0, 0, 1])
    material = roughcast.open("demo:wool.gm")
    expected = material.eval(np.multiply((0.45, 0.4), material.size), [0, 0, 1], [0, 0, 1])[0]
    np.testing.assert_allclose(np.pi * np.array(bsdf.eval(mi.BSDFContext(), hit, [0, 0, 1])), expected, rtol=1e-3)
    assert bsdf.sample(mi.BSDFContext(), hit, 0.5, [0.3, 0.6])[0].pdf > 0


def test_other_materials_keep_their_gradients():
    description = mi.cornell_box()
    description["integrator"] = {"type": "prb", "max_depth": 3}
    description["sensor"]["film"] |= {"width": 16, "height": 16}
    description["floor"]["bsdf"] = {"type": "roughcast", "filename": "demo:wood.gm"}
    scene = mi.load_dict(description)
    parameters = mi.traverse(scene)
    dr.enable_grad(parameters["red.reflectance.value"])
    parameters.update()
    dr.backward(dr.mean(mi.render(scene, parameters, spp=4), axis=None))
    assert np.min(dr.grad(parameters["red.reflectance.value"])) > 0


def test_what_cannot_work_says_why():
    with pytest.raises(RuntimeError, match="lost.rough"):
        mi.load_dict({"type": "roughcast", "filename": "lost.rough"})
    with pytest.raises(RuntimeError, match="not a material"):
        mi.load_dict({"type": "roughcast", "filename": "sphere"})
    bsdf = mi.load_dict({"type": "roughcast", "filename": "demo:wool.gm"})
    with dr.scoped_set_flag(dr.JitFlag.SymbolicScope), pytest.raises(RuntimeError, match="register"):
        bsdf.eval(mi.BSDFContext(), hit_at([0, 0], [0, 0, 1]), [0, 0, 1])
    mi.set_variant("scalar_spectral")
    with pytest.raises(RuntimeError, match="RGB"):
        roughcast.mitsuba.register()
