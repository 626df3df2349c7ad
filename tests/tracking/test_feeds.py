"""Faulty feeds in simulated time. Each test asserts where the beam points."""

import math

import numpy as np
import pytest

from beamd.events import Beams, Fix, Release
from tests.tracking.rig import SPOT, Rig

EPOCH_S = 1.8e9
TIMES = np.arange(0, 3, 0.1).tolist()
ELSEWHERE = (3.0, 4.2, 1.1)


def walker(time_s):
    return (4.0, 1.2 + 1.1 * time_s, 1.1)


def worst_loss_db(deliveries, truth=walker, since_s=0.8, **keys):
    """Play (arrival, time measured, stamp), and check the beam just before each arrival."""
    rig, losses = Rig(), []
    for arrival_s, measured_s, stamp_s in sorted(deliveries):
        rig.until(arrival_s)
        if arrival_s >= since_s:
            losses.append(rig.loss_db(truth(arrival_s)))
        rig.send(arrival_s, Fix("a", truth(measured_s), stamp_s=stamp_s, **keys))
    return max(losses), rig.tracker.counts


@pytest.mark.parametrize("step_s", [0, 3600, 0.35, -0.05, -0.35, -3600])
def test_the_feeds_clock_may_step_either_way(step_s):
    loss_db, counts = worst_loss_db([(t, t, EPOCH_S + t + step_s * (t > 1.45)) for t in TIMES])
    assert loss_db < 0.7
    assert counts["late fix"] <= 2


def test_one_stamp_from_the_future_does_not_silence_the_feed():
    assert worst_loss_db([(t, t, EPOCH_S + t + 1e6 * (n == 12)) for n, t in enumerate(TIMES)])[0] < 0.7


def test_stamps_in_whole_seconds_still_steer():
    assert worst_loss_db([(t, t, EPOCH_S + math.floor(t)) for t in TIMES])[0] < 0.7


def test_stamps_undo_jitter_in_delivery():
    delays = np.random.default_rng(0).uniform(0, 0.09, len(TIMES)).tolist()
    assert (
        worst_loss_db([(t + delay, t, EPOCH_S + t) for t, delay in zip(TIMES, delays, strict=True)])[0] < 0.5
    )


def test_the_beam_moves_on_through_lost_fixes():
    assert worst_loss_db([(t, t, t) for t in TIMES if not 1.45 < t < 2.05])[0] < 2


def test_repeated_and_reordered_fixes_change_nothing():
    clean, faulty = Rig(), Rig()
    for n, t in enumerate(TIMES):
        clean.send(t, Fix("a", walker(t), stamp_s=t))
        for old in (t, t, *TIMES[max(n - 3, 0) : n]):
            faulty.send(t, Fix("a", walker(old), stamp_s=old))
        assert (clean.beam() == faulty.beam()).all()
    assert faulty.tracker.counts == {"repeated fix": 30, "late fix": 84}


def test_a_clump_without_stamps_ends_on_its_newest_position():
    rig = Rig()
    rig.stand(0, 1, walker(0))
    for n in range(1, 11):
        rig.send(1 + n * 1e-5, Fix("a", walker(0.2 * n)))
    assert rig.loss_db(walker(2)) < 1


def test_a_stated_lag_is_made_up():
    late = [(t + 0.4, t, t + 0.4) for t in TIMES]
    assert worst_loss_db(late, since_s=1.5, lag_s=0.4)[0] < 2 < 5 < worst_loss_db(late, since_s=1.5)[0]


def test_a_feed_that_smooths_its_fixes_is_not_trusted_more_for_it():
    rig, errors_m = Rig(), np.random.default_rng(0).normal(0, 0.13, (3, 400))
    smoothed_m = np.transpose([np.convolve(axis, np.ones(3) / 3, "same") for axis in errors_m])
    strays_m = []
    for n, error in enumerate(smoothed_m):
        rig.send(n / 10, Fix("a", tuple((SPOT + error).tolist())))
        strays_m.append(math.dist(next(iter(rig.tracker.places(n / 10)[0])).position_m, SPOT))
    assert np.mean(strays_m[100:]) < 0.1


def test_a_slow_feed_is_steered_between_its_fixes():
    assert worst_loss_db([(t, t, t) for t in TIMES[::5]], since_s=1.5)[0] < 2


def test_a_sharp_turn_is_followed():
    def there_and_back(time_s):
        return walker(1.5 - abs(time_s - 1.5))

    assert worst_loss_db([(t, t, t) for t in TIMES], there_and_back)[0] < 4
    assert worst_loss_db([(t, t, t) for t in TIMES], there_and_back, since_s=2)[0] < 0.5


@pytest.mark.parametrize("noise_m", [0.0, 0.1])
def test_a_change_of_height_is_followed(noise_m):
    rig, errors = Rig(), np.random.default_rng(0).normal(0, noise_m, (80, 3))
    for n, error in enumerate(errors):
        truth = (3.0, 2.0, float(np.interp(n, [30, 50], [0.6, 1.8])))
        rig.send(n / 10, Fix("a", tuple((truth + error).tolist())))
        assert n < 65 or rig.loss_db(truth) < 2


def test_an_outlier_is_ignored_and_a_jump_is_followed():
    rig = Rig()
    rig.stand(0, 2)
    rig.send(2.0, Fix("a", ELSEWHERE))
    assert rig.loss_db(SPOT) < 0.3
    rig.stand(2.1, 3)
    assert rig.loss_db(SPOT) < 0.3 and rig.tracker.counts["outlier"] == 1
    rig.stand(3, 3.2, ELSEWHERE)
    assert rig.loss_db(ELSEWHERE) < 0.5


def test_a_jump_is_followed_when_the_feed_says_no_more():
    rig = Rig()
    rig.stand(0, 2)
    rig.send(2.0, Fix("a", ELSEWHERE))
    rig.until(2.5)
    assert rig.loss_db(ELSEWHERE) < 1


def test_a_gap_widens_the_beam_then_releases_it_and_a_fix_brings_it_back():
    rig, aside = Rig(), (4.6, 3.7, 1.1)
    rig.stand(0, 2)
    narrow_db = rig.loss_db(aside)
    rig.until(6.8)
    assert rig.loss_db(aside) < narrow_db - 6 and 1 < rig.loss_db(SPOT) < 8
    rig.until(60)
    assert rig.commands[-1] == (pytest.approx(6.9), Release("a", "silent"))
    assert rig.tracker.next_tick_s == math.inf
    assert isinstance(rig.send(60, Fix("a", ELSEWHERE))[0], Beams) and rig.loss_db(ELSEWHERE) < 1


@pytest.mark.parametrize("strategy", ["robust", "single", "radial", "multi-uniform"])
@pytest.mark.parametrize(("noise_m", "interval_s", "most"), [(0, 0.1, 0), (0, 1, 0), (0.05, 0.1, 15)])
def test_a_still_terminal_needs_next_to_no_commands(strategy, noise_m, interval_s, most):
    rig = Rig(strategy=strategy)
    for n, error in enumerate(np.random.default_rng(0).normal(0, noise_m, (130, 3))):
        rig.send(n * interval_s, Fix("a", tuple((SPOT + error).tolist())))
    assert sum(time_s >= 30 * interval_s for time_s, _ in rig.commands) <= most


@pytest.mark.parametrize("noise_m", [0.03, 0.13, 0.4])
def test_the_uncertainty_is_learnt_from_the_fixes(noise_m):
    rig, ratios = Rig(), []
    for n, error in enumerate(np.random.default_rng(1).normal(0, noise_m, (300, 3))):
        truth = np.array([4 + 1.5 * math.cos(n / 15), 3 + 1.5 * math.sin(n / 15), 1.1])
        rig.send(n / 10, Fix("a", tuple((truth + error).tolist())))
        if n > 50 and n % 3 == 0:
            view = rig.view()
            ratios.append((view.position_m - truth)[:2] / view.sigma_m)
    assert 0.35 < np.std(ratios) < 1.3
