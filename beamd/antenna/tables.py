"""The files that describe real elements: a calibration, or a measured response."""

import csv
import math
import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from beamd.errors import InputError
from beamd.text import read_text
from beamd.units import Floats

AZIMUTH_STEP_DEG = 0.25
_WIDEST_GAP_DEG = 30.0  # a measured response is not interpolated across more than this
_CALIBRATION_COLUMNS = ("element", "gain_db", "phase_deg")
_AZIMUTH_COLUMNS = ("azimuth_deg", "azimuth", "pan")
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null"}


def read_calibration(path: Path, elements: int) -> NDArray[np.complex128]:
    """(N,) the complex gain that each element's chain applies to its weight."""
    header, rows = _read_table(path, "element")
    for name in _CALIBRATION_COLUMNS:
        if header.count(name) != 1:
            raise InputError(f"{path}: the header needs one column {name}, as in element,gain_db,phase_deg")
    table = _numbers(path, header, rows, [header.index(name) for name in _CALIBRATION_COLUMNS])
    if len(table) != elements:
        raise InputError(f"{path}: has {len(table)} elements, and the array has {elements}")
    for line, (_, gain_db, phase_deg) in zip(rows, table, strict=True):
        if math.isnan(gain_db + phase_deg):
            raise InputError(f"{path}: line {line} lacks a value; is the file cut short?")
        if abs(gain_db) > 100:
            raise InputError(f"{path}: line {line}: a gain_db of {gain_db:g} is beyond ±100")
    absent = sorted(set(range(elements)) - set(table[:, 0]))
    if absent:
        raise InputError(f"{path}: element {absent[0]} is missing; they count from 0 to {elements - 1}")
    _, gain_db, phase_deg = table[np.argsort(table[:, 0])].T
    return 10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg))


def read_response(path: Path, elements: int) -> NDArray[np.complex128]:
    """(azimuths, N) responses from −180° to 180° in steps of AZIMUTH_STEP_DEG; zero where not measured.

    The file's unit is arbitrary, so the result is scaled to a peak array gain of N.
    """
    header, rows = _read_table(path, *_AZIMUTH_COLUMNS)
    names = [re.sub(r"^(re|im)_?0*(\d+)$", r"\1\2", name) for name in header]
    parts = [f"{part}{element}" for element in range(elements) for part in ("re", "im")]
    found = sum(bool(re.fullmatch(r"re\d+", name)) for name in names)
    if found != elements:
        raise InputError(f"{path}: has {found} elements (columns re0, re1, …), and the array has {elements}")
    if absent := [part for part in parts if part not in names]:
        raise InputError(f"{path}: the column {absent[0]} is missing")
    azimuth = next(name for name in names if name in _AZIMUTH_COLUMNS)
    table = _numbers(path, header, rows, [names.index(name) for name in (azimuth, *parts)])
    for line, azimuth_deg in zip(rows, table[:, 0], strict=True):
        if math.isnan(azimuth_deg):
            raise InputError(f"{path}: line {line} has no azimuth")
    azimuths_deg, first = np.unique((table[:, 0] + 180) % 360 - 180, return_index=True)
    measured = table[first, 1::2] + 1j * table[first, 2::2]
    if len(measured) < 2 or np.diff(azimuths_deg).min() > _WIDEST_GAP_DEG:
        raise InputError(f"{path}: needs azimuths that are at most {_WIDEST_GAP_DEG:g}° apart")
    empty = np.flatnonzero(np.isnan(measured).all(axis=0))
    if len(empty):
        raise InputError(f"{path}: element {empty[0]} has no values")
    response = _resample(azimuths_deg, _remove_common_phase(measured))
    peak = (np.abs(response) ** 2).mean(axis=1).max()
    if not 0 < peak < math.inf:
        raise InputError(f"{path}: the response is zero everywhere, or too large to use")
    return response / math.sqrt(peak)


def _remove_common_phase(measured: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """Turn each row to match the one before: a phase that all elements share would spoil interpolation."""
    steps = np.angle(np.nansum(measured[1:] * measured[:-1].conj(), axis=1))
    return measured * np.exp(-1j * np.concatenate([[0], np.cumsum(steps)]))[:, None]


def _resample(azimuths_deg: Floats, measured: NDArray[np.complex128]) -> NDArray[np.complex128]:
    grid_deg = np.arange(-180, 180 + AZIMUTH_STEP_DEG / 2, AZIMUTH_STEP_DEG)
    columns = [
        np.interp(grid_deg, azimuths_deg[known], column[known], period=360)
        for column, known in zip(measured.T, ~np.isnan(measured.T), strict=True)
    ]
    around_deg = np.concatenate([azimuths_deg[-1:] - 360, azimuths_deg, azimuths_deg[:1] + 360])
    gap_deg = np.diff(around_deg)[np.searchsorted(azimuths_deg, grid_deg)]
    covered = (gap_deg <= _WIDEST_GAP_DEG) | np.isin(grid_deg, azimuths_deg)
    return np.stack(columns, axis=1) * covered[:, None]


def _read_table(path: Path, *names: str) -> tuple[list[str], dict[int, list[str]]]:
    """The header, which is the first line to hold one of `names`, and the rows below it by line number."""
    lines = read_text(path, 64 * 2**20).split("\n")
    for index, line in enumerate(lines):
        separator = max(",;\t|", key=line.count) if re.search(r"[,;\t|]", line) else " "
        header = [re.sub(r"\W+", "_", cell.lower()).strip("_") for cell in _cells(path, line, separator)]
        if len(header) >= 2 and set(header) & set(names):
            below = enumerate(lines[index + 1 :], start=index + 2)
            rows = {number: _cells(path, text, separator) for number, text in below if text[:2] != "# "}
            while not header[-1]:
                header.pop()
            return header, {number: cells for number, cells in rows.items() if any(cells)}
    raise InputError(f"{path}: found no header with a column named {' or '.join(names)}")


def _cells(path: Path, line: str, separator: str) -> list[str]:
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(f"{path}: not a table: {error}") from None
    return [cell.strip() for cell in cells]


def _numbers(path: Path, header: list[str], rows: dict[int, list[str]], columns: list[int]) -> Floats:
    """The chosen columns, with NaN for an empty cell."""
    table = np.full((len(rows), len(columns)), np.nan)
    for row, (line, cells) in enumerate(rows.items()):
        if len(cells) <= max(columns) or any(cells[len(header) :]):
            raise InputError(f"{path}: line {line} has {len(cells)} values, and the header has {len(header)}")
        for place, column in enumerate(columns):
            if cells[column].lower() not in _MISSING:
                table[row, place] = _number(cells[column], f"{path}: line {line}: {header[column]}")
    return table


def _number(cell: str, where: str) -> float:
    try:
        value = float(cell.replace(",", ".").replace("−", "-"))
    except ValueError:
        value = math.nan
    if not abs(value) < 1e100:
        raise InputError(f"{where}: {cell!r:.40} is not a usable number")
    return value
