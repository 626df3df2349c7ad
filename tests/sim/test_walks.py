from dataclasses import replace

import numpy as np
import pytest

from beamd.errors import InputError
from beamd.scene.load import load_scene, shipped
from beamd.sim.walks import crowd, true_fixes
from tests.support import DATA


def crossings(starts, ends, triangles):
    """How many segments pass through a triangle, by Möller and Trumbore's test."""
    corner, one, two = triangles[:, 0], triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]
    step, offset = (ends - starts)[:, None], starts[:, None] - corner
    p, q = np.cross(step, two), np.cross(offset, one)
    with np.errstate(all="ignore"):
        u, v, t = np.array([np.vecdot(offset, p), np.vecdot(step, q), np.vecdot(two, q)]) / np.vecdot(one, p)
        return int(((u >= 0) & (v >= 0) & (u + v <= 1) & (t >= 0) & (t <= 1)).sum())


@pytest.mark.parametrize(
    "path", [DATA / "rooms/office/scene.xml", DATA / "rooms/suite/scene.xml", shipped("corridor")]
)
def test_walkers_keep_a_human_pace_and_pass_through_nothing(path):
    scene = load_scene(path)
    for walker in crowd(scene, 1, 1, seed=3):
        track = np.array([walker.position(time_s) for time_s in np.arange(0, 40, 0.1)])
        speeds = np.hypot(*np.diff(track[:, :2], axis=0).T) / 0.1
        assert speeds.mean() > 0.3 and speeds.max() < 1.45 and np.abs(np.diff(speeds)).max() < 0.25
        assert track[:, 2].min() > 0.95 and track[:, 2].max() < 1.35
        for height_m in (0.3, 0.73, 1.5):
            track[:, 2] = height_m
            assert crossings(track[:-1], track[1:], scene.triangles_m) == 0


def test_a_walk_depends_on_its_seed_alone(scene):
    alone, among, other = (crowd(scene, 1, people, seed=seed)[0] for people, seed in ((0, 1), (2, 1), (0, 2)))
    among.position(30.0)
    assert alone.position(12.0) == among.position(12.0) != other.position(12.0)


def test_the_floor_is_found_at_any_height(scene):
    raised = replace(scene, triangles_m=scene.triangles_m + np.array([500.0, -80.0, 12.0]))
    fixes = [fix for _, fix in true_fixes(crowd(raised, 1, 1, near_m=(500.5, -79.5, 14.6)), 2.0)]
    assert len(fixes) == 40 and all(12.9 < fix.position_m[2] < 13.4 for fix in fixes)


def test_a_scene_with_no_room_to_stand_is_refused(scene):
    with pytest.raises(InputError, match="no free floor"):
        crowd(replace(scene, triangles_m=scene.triangles_m / 100), 1, 0)
