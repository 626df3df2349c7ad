import numpy as np
import pytest
from pytest import approx

import beamd
from beamd import analysis
from beamd.errors import InputWarning
from beamd.site.scene import load_materials
from tests.analysis.channels import db

ROOM = """
[room]
size_m = [6, 4, 3]
floor = "none"
ceiling = "none"

[[walls]]
from_m = [4, 0]
to_m = [4, 4]
material = "plasterboard"
"""
AP = (0.7, 1.1, 1.5)


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    path = tmp_path_factory.mktemp("fit") / "room.toml"
    path.write_text(ROOM)
    return path


def make_tracer(scene, **switches):
    return beamd.Tracer(scene, AP, 28e9, 2, cache=False, propagation=beamd.Propagation(**switches))


def places(count, low_x, high_x):
    return np.random.default_rng(0).uniform((low_x, 0.2, 1), (high_x, 3.8, 2), (count, 3))


def profiles(tracer, count, noise_db, coherent=False):
    random, measurements = np.random.default_rng(1), []
    for position in places(count, 1.5, 3.8):
        profile = analysis.delay_profile(tracer.trace(position, range_db=70), 1e9, coherent=coherent)
        gain_db = db(profile.power[::2]) + random.normal(0, noise_db, len(profile.power[::2]))
        measurements.append(
            analysis.Measurement(position_m=position, delay_s=profile.delay_s[::2], gain_db=gain_db)
        )
    return measurements


def gains(tracer, positions, noise_db):
    noise = np.random.default_rng(1).normal(0, noise_db, (len(positions), 1))
    return [
        analysis.Measurement(
            position_m=position, gain_db=analysis.channel_figures(tracer.trace(position)).path_gain_db + error
        )
        for position, error in zip(positions, noise, strict=True)
    ]


def test_noisy_path_gains_give_a_walls_conductivity(room, tmp_path):
    truth = make_tracer(beamd.load_scene(room, materials={"plasterboard": {"conductivity": 0.9}}))
    measured, scene = gains(truth, places(60, 4.2, 5.8), 1.0), beamd.load_scene(room)
    fit = analysis.fit_materials(scene, make_tracer, measured, {"plasterboard": ["conductivity"]})
    (constant,) = fit.constants
    assert constant.determined and constant.low < 0.9 < constant.high < 1.1 * constant.low
    assert len(fit.held_out) == 15
    assert fit.held_out_after_db < 1.4 and fit.held_out_before_db > 7

    (tmp_path / "fitted.toml").write_text(fit.toml())
    again = make_tracer(beamd.load_scene(room, materials=load_materials(tmp_path / "fitted.toml")))
    assert again.trace((5, 2, 1)).gain_db == approx(make_tracer(fit.scene).trace((5, 2, 1)).gain_db, abs=1e-3)

    for index in fit.held_out:
        measured[index].gain_db[:] += 20
    spoiled = analysis.fit_materials(scene, make_tracer, measured, {"plasterboard": ["conductivity"]})
    assert spoiled.constants == fit.constants and spoiled.held_out_after_db > 19


def test_noisy_profiles_give_permittivities_beyond_a_thin_slabs_false_minima(room):
    changed = {"concrete": {"permittivity": 8.0}, "plasterboard": {"permittivity": 5.0, "conductivity": 0.1}}
    measured = profiles(make_tracer(beamd.load_scene(room, materials=changed)), 16, 2.0)
    vary = {"concrete": ["permittivity"], "plasterboard": ["permittivity", "conductivity"]}
    fit = analysis.fit_materials(
        beamd.load_scene(room), make_tracer, measured, vary, bandwidth_hz=1e9, averaged=True
    )
    assert [constant.value for constant in fit.constants[:2]] == approx([8.0, 5.0], rel=0.08)
    assert all(each.low < true < each.high for each, true in zip(fit.constants, (8, 5, 0.1), strict=True))
    assert fit.held_out_after_db < 2.0 and fit.held_out_after_db < fit.held_out_before_db


def test_noisy_fading_profiles_give_the_scattering_coefficient(room):
    def scattering(scene):
        return make_tracer(scene, scattering=True, tile_m=1.0)

    measured = profiles(
        scattering(beamd.load_scene(room, materials={"concrete": {"scattering": 0.6}})),
        12,
        1.0,
        coherent=True,
    )
    vary = {"concrete": ["permittivity", "scattering"]}
    fit = analysis.fit_materials(beamd.load_scene(room), scattering, measured, vary, bandwidth_hz=1e9)
    assert [constant.value for constant in fit.constants] == approx([5.24, 0.6], rel=0.15)


def test_a_position_that_no_path_reaches_is_left_out_and_counted(room):
    scene = beamd.load_scene(room, materials={"concrete": "metal"})
    tracer = make_tracer(scene)
    outside = analysis.Measurement(position_m=np.array([3, -5, 1.5]), gain_db=np.array([-90.0]))
    measured = [outside, *gains(tracer, places(8, 4.2, 5.8), 0.1)]
    with pytest.warns(InputWarning, match="no path reaches them: 1"):
        fit = analysis.fit_materials(scene, make_tracer, measured, {"plasterboard": ["conductivity"]})
    assert sorted(fit.used + fit.held_out) == list(range(1, 9)) and fit.used_after_db < 0.2


def test_a_constant_that_changes_nothing_is_called_undetermined(room):
    scene = beamd.load_scene(room)
    measured = gains(make_tracer(scene), places(12, 1.5, 3.8), 3.0)
    fit = analysis.fit_materials(scene, make_tracer, measured, {"plasterboard": ["conductivity"]})
    assert not fit.constants[0].determined


@pytest.mark.parametrize(
    ("count", "vary", "bandwidth_hz", "cause"),
    [
        (8, {"granite": ["permittivity"]}, None, "the scene has concrete, plasterboard"),
        (8, {"concrete": ["colour"]}, None, "cannot be fitted"),
        (8, {}, None, "name a material"),
        (3, {"concrete": ["permittivity"]}, None, "at least 4 positions"),
        (4, {"concrete": ["permittivity", "conductivity", "scattering"]}, None, "too few"),
        (8, {"concrete": ["permittivity"]}, 1e9, "bandwidth"),
    ],
)
def test_a_fit_that_cannot_work_says_why(room, count, vary, bandwidth_hz, cause):
    scene = beamd.load_scene(room)
    tracer = make_tracer(scene)
    with pytest.raises(beamd.InputError, match=cause):
        analysis.fit_materials(
            scene, lambda _: tracer, gains(tracer, places(count, 1, 3), 0), vary, bandwidth_hz=bandwidth_hz
        )
