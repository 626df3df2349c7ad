"""What the tracker tells the daemon, besides commands."""

import numpy as np
import pytest

from beamd.antenna.budget import NO_SIGNAL_DB
from beamd.events import Fix, LinkReport
from tests.tracking.rig import AP, IN_THE_WAY, SPOT, Rig


def test_the_outlook_follows_a_beam_that_leaves_the_direct_path():
    rig = Rig(strategy="single")
    rig.stand(0, 1)
    clear = rig.tracker.outlook("a", rig.now_s)
    toward = np.subtract(SPOT, AP)
    assert clear.course.departure == pytest.approx(toward / np.linalg.norm(toward))
    assert (clear.course.interactions, clear.course.via_m, clear.outage) == ("", [], False)

    rig.send(1.0, Fix("p", IN_THE_WAY, "person"))
    rig.until(1.0)
    outlook, view = rig.tracker.outlook("a", 1.0), rig.view()
    path = view.paths[view.beams[view.active].path]
    assert outlook.course.interactions == path.interactions != ""
    assert list(map(tuple, outlook.course.via_m)) == list(path.points_m[1:-1])
    assert outlook.snr_db == pytest.approx(view.predicted_snr_db, abs=1e-3)
    assert NO_SIGNAL_DB < outlook.forecast_snr_db < clear.forecast_snr_db - 3
    assert rig.tracker.outlook("stranger", 1.0) is None


def test_a_report_that_crosses_a_release_is_no_loss_and_one_on_a_stranger_is():
    rig = Rig(release_after_s=1)
    rig.stand(0, 0.2)
    for name in ("a", "stranger"):
        assert rig.send(1.5, LinkReport(name, 0, 20.0)) == []
    assert (rig.tracker.superseded_reports, rig.tracker.counts) == (1, {"report on no beam": 1})
