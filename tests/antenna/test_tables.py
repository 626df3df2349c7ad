import numpy as np
import pytest

from beamd.antenna.array import build_array
from beamd.antenna.steering import manifold, steer
from beamd.antenna.tables import read_calibration
from beamd.errors import InputError
from tests.antenna import plain
from tests.antenna.test_array import settings
from tests.support import shared

CLEAN = "element,gain_db,phase_deg\n0,0,0\n1,-6.0206,90\n2,0,180\n3,6.0206,-90.0\n"
GAINS = [1, 0.5j, -1, -2j]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode(),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        ("Bench 3, unit 7\n\n" + CLEAN.upper().replace(",", ";").replace(".", ",") + ";;\n").encode(
            "utf-8-sig"
        ),
        b"Phase (deg)\tElement\tGain (dB)\n180\t2\t0\n0\t0\t0\n90\t1\t-6.0206\n270\t3\t6.0206",
        CLEAN.replace("gain_db,phase_deg", "Gain,Phase\n-,dB,°").encode(),
        CLEAN.replace("\n", "\n-,-,-\n", 1).encode(),
        f"# {CLEAN}".replace(",", " ").encode(),
    ],
)
def test_a_calibration_reads_the_same_however_it_was_saved(tmp_path, content):
    (tmp_path / "cal.csv").write_bytes(content)
    assert read_calibration(tmp_path / "cal.csv", 4) == pytest.approx(GAINS, abs=1e-5)


def test_a_calibrated_beam_undoes_the_phase_errors(tmp_path):
    (tmp_path / "cal.csv").write_text(CLEAN)
    chosen, toward = settings(rows=1, columns=4, calibration=tmp_path / "cal.csv"), plain.unit(25, 0)
    radiated = build_array(chosen).aim(toward) * GAINS
    assert plain.array_factor(chosen, radiated, toward) == pytest.approx(1 + 0.25 + 1 + 4, rel=1e-4)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "No such file"),
        ("", "no header"),
        (CLEAN[:-7], "line 5 has 2 values"),
        (CLEAN[:-6], "line 5 lacks a value"),
        (CLEAN[: CLEAN.index("3,")], "has 3 elements, and the array has 4"),
        (CLEAN + "4,0,0\n", "has 5 elements, and the array has 4"),
        (CLEAN.replace("\n0,", "\n4,"), "element 0 is missing"),
        (CLEAN.replace("180", "half"), "line 4: phase_deg: 'half'"),
        (CLEAN.replace("phase_deg", "phase_rad"), "needs one column phase_deg"),
    ],
)
def test_a_bad_calibration_stops_the_start_and_says_why(tmp_path, content, message):
    if content is not None:
        (tmp_path / "cal.csv").write_text(content)
    with pytest.raises(InputError, match=f"cal.csv: .*{message}"):
        build_array(settings(rows=1, columns=4, calibration=tmp_path / "cal.csv"))


def test_a_measured_line_of_elements_steers_like_the_real_one(tmp_path):
    azimuths = np.arange(-70, 71, 2)
    response = 300 * np.exp(1j * np.pi * np.outer(np.sin(np.radians(azimuths)), np.arange(8)))
    response *= np.exp(
        2j * np.pi * np.random.default_rng(0).random((len(azimuths), 1))
    )  # the sounder's drift
    header = ",".join(f"{part}{n:02}" for part in ("re", "im") for n in range(8)) + ",azimuth_deg"
    table = np.column_stack([response.real, response.imag, azimuths])
    np.savetxt(tmp_path / "line.csv", table, delimiter=",", header=header, comments="")
    array = build_array(settings((90, 0, 0), kind="measured", elements=8, response=tmp_path / "line.csv"))
    toward = plain.unit(90 + 31, 0)
    assert plain.array_factor(settings((90, 0, 0), rows=1, columns=8), array.aim(toward), toward) > 7.98
    assert array.gain(array.aim(toward), [toward, -toward]) == pytest.approx([8, 0], abs=0.15)
    with pytest.raises(InputError, match=r"has 8 elements .*the array has 9"):
        build_array(settings(kind="measured", elements=9, response=tmp_path / "line.csv"))


def test_beams_for_a_real_router_reach_its_measured_best():
    path = shared("data/arrays/array_factor_planar.csv")
    table = np.genfromtxt(path, delimiter=",", skip_header=1)
    table = table[~np.isnan(table).any(axis=1) & (np.abs(table[:, 0]) < 80)]
    packed, out = (
        manifold(build_array(settings(kind="measured", elements=32, response=path))),
        np.empty((2, 32), "f4"),
    )
    for azimuth, measured in zip(table[:, 0], table[:, 1::2] + 1j * table[:, 2::2], strict=True):
        steer(packed, *plain.unit(azimuth, 0), out)
        assert abs(measured @ (out[0] + 1j * out[1])) > 0.95 * np.linalg.norm(measured) * np.linalg.norm(out)
