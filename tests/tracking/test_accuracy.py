"""Loss and outage with noisy fixes among people, on the reference walks and on fresh ones."""

import csv

import numpy as np
import pytest

from beamd.events import Fix
from beamd.sim.feed import Feed
from beamd.sim.replay import Replay, Setup
from beamd.sim.truth import Truth
from beamd.sim.walks import crowd, true_fixes
from beamd.site.model import load_site
from tests.antenna import plain
from tests.support import DATA
from tests.tracking.rig import Rig


@pytest.mark.parametrize("walk", ["office", "suite"])
def test_the_reference_walks(walk):
    site, truth = load_site(DATA / "walks" / walk / "site.toml"), np.load(DATA / "walks" / walk / "truth.npz")
    rig = Rig(site.array.model_dump(), site.scene.path)
    with (DATA / "walks" / walk / "fixes.csv").open() as file:
        for row in csv.DictReader(file):
            rig.send(float(row["t"]), Fix(row["id"], tuple(float(row[axis]) for axis in "xyz"), row["kind"]))
    local = truth["direction"] @ plain.rotation(site.array)
    steering = np.exp(2j * np.pi * 60e9 / 299_792_458 * local @ plain.places_m(site.array).T)
    power = 10 ** (truth["gain_db"] / 10) * plain.patch(local)
    best = (
        np.einsum("tk,tkj->tj", power, np.abs(steering @ steering.conj().transpose(0, 2, 1)) ** 2).max(1)
        / 144
    )
    in_force = np.searchsorted([time_s for time_s, _ in rig.commands], truth["time_s"] + 1e-6) - 1
    weights = np.array([each.weights[each.active] for _, each in rig.commands])[in_force]
    loss_db = 10 * np.log10(best / (power * np.abs(np.einsum("tkn,tn->tk", steering, weights)) ** 2).sum(1))
    assert loss_db.mean() < 0.9 and (loss_db > 10).mean() < 0.01


@pytest.mark.parametrize(
    ("array", "noise_m", "rate_hz"),
    [
        ({"rows": 16, "columns": 16}, 0.05, 20),
        ({"rows": 4, "columns": 16}, 0.13, 10),
        ({"rows": 8, "columns": 8}, 0.13, 5),
    ],
)
def test_fresh_walks_with_other_arrays_and_feeds(array, noise_m, rate_hz):
    rig = Rig({**array, "element": "patch", "azimuth_deg": 30, "elevation_deg": -20})
    fixes = list(true_fixes(crowd(rig.tracer.scene, 1, 4, seed=11), 40, rate_hz))
    replay = Replay(rig.site, Setup(rivals=["single"], closed_loop=False, step_s=0.08))
    scores = replay.run(Feed(noise_m).relay(fixes), Truth(fixes), (0, 40)).scores
    robust, single = (scores[name].figures() for name in ("robust", "single"))
    assert robust["loss_db"] < min(0.9, single["loss_db"]) and robust["outage"] <= 0.01
