"""The times in a log, as seconds, however they are spelled."""

import calendar
import functools
import re
import statistics
import unicodedata
from collections.abc import Callable, Sequence
from datetime import date
from itertools import pairwise

DAY_S = 86_400
LATEST_S = 1e11
TICKS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
SECONDS_PER = {"min": 60, "h": 3600, "days": DAY_S}
SPREADSHEET_EPOCH_DAYS = 25_569  # 1970-01-01, counted from 1899-12-30

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_STAMP = re.compile(
    r"(?:(?P<date>.*?\d\.?)(?:,?\s+(?:at\s+)?|[t_]))?"
    r"(?P<clock>\d{1,3}:\d\d(?::\d\d)?)(?:[.,:](?P<fraction>\d+))?\s*(?:(?P<half>[ap])\.?m\.?)?"
    r"\s*(?:z|utc|gmt)?\s*(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?",
    re.ASCII,
)
_COMPACT = re.compile(r"^(\d{8})[t_](\d\d)(\d\d)(\d\d)")


class AmbiguousTimeError(ValueError):
    """Only the user can say how the times are meant."""


def time_parser(
    samples: Sequence[tuple[str, str]], number: Callable[[str], float], spelling: str | None
) -> Callable[[str], float]:
    """A reader for a column that starts with these (id, time) cells. It raises ValueError on a bad cell.

    `spelling` is a unit, dmy or mdy. Without one, the size of the numbers or the dates must tell.
    """
    values = []
    for name, cell in samples:
        try:
            values.append((name, number(cell)))
        except ValueError:
            continue
    if 2 * len(values) <= sum(bool(cell) for _, cell in samples):
        return _Clock([cell for _, cell in samples], spelling)
    unit = spelling if spelling in TICKS_PER_SECOND or spelling in SECONDS_PER else _guess_unit(values)
    ticks, seconds_per = TICKS_PER_SECOND.get(unit, 1), SECONDS_PER.get(unit)
    origin = (
        SPREADSHEET_EPOCH_DAYS if unit == "days" and values and values[0][1] > SPREADSHEET_EPOCH_DAYS else 0
    )

    def parse(cell: str) -> float:
        value = number(cell)
        if seconds_per:
            value = round((value - origin) * seconds_per, 3)  # all that a spreadsheet's dates hold
        elif ticks > 1:
            value = (int(cell) if cell.isdecimal() else value) / ticks
        if abs(value) > LATEST_S:
            raise ValueError(f"{cell[:40]!r} is too large to be in {unit}")
        return value

    return parse


def _guess_unit(values: list[tuple[str, float]]) -> str:
    if not values:
        return "s"
    size = statistics.median_low(abs(value) for _, value in values)
    for unit in ("ns", "us", "ms"):
        if size > LATEST_S * TICKS_PER_SECOND[unit] / 1000:  # as Unix time in the next unit up, after 5138
            return unit
    steps = [after[1] - before[1] for before, after in pairwise(sorted(set(values))) if before[0] == after[0]]
    step = statistics.median(steps) if steps else 1.0
    if SPREADSHEET_EPOCH_DAYS < size < 3 * SPREADSHEET_EPOCH_DAYS and step < 2e-4:
        return "days"
    if step >= 5 and size < 1e9 and all(value.is_integer() for _, value in values):
        raise AmbiguousTimeError(
            f"the times are whole numbers about {step:g} apart, which may not be seconds;"
            " say which with --time-format s, ms, us or ns"
        )
    return "s"


class _Clock:
    """Dates with times, as Unix time (UTC unless a zone is given), or times of day that may pass midnight."""

    def __init__(self, samples: Sequence[str], spelling: str | None) -> None:
        self._order = spelling if spelling in ("dmy", "mdy") else _date_order(samples)
        self._latest_s: float | None = None

    def __call__(self, cell: str) -> float:
        stamp = _match(cell)
        if stamp is None:
            raise ValueError(f"{cell[:40]!r} is not a time" if cell else "the cell is empty")
        fields = [int(field) for field in stamp["clock"].split(":")]
        no_hours = len(fields) == 2 and stamp["fraction"] is not None  # a spreadsheet's mm:ss.0
        hours, minutes, seconds = [0, *fields] if no_hours else [*fields, 0][:3]
        if minutes > 59 or seconds > 60 or (stamp["date"] and hours > 24):
            raise ValueError(f"{cell[:40]!r} is not a time")
        if stamp["half"]:
            hours = hours % 12 + 12 * (stamp["half"] == "p")
        whole_s = 3600 * hours + 60 * minutes + seconds
        if stamp["sign"]:
            whole_s -= int(f"{stamp['sign']}1") * (
                3600 * int(stamp["hours"]) + 60 * int(stamp["minutes"] or 0)
            )
        if stamp["date"]:
            whole_s += _midnight_s(stamp["date"], self._order)
        elif self._latest_s is not None:
            period_s = 3600 if no_hours else DAY_S
            turns = (self._latest_s - whole_s) / period_s
            whole_s += period_s * round(turns) if abs(turns - round(turns)) < 0.25 else 0
        self._latest_s = whole_s
        digits = (stamp["fraction"] or "0")[:9]
        return (whole_s * 10 ** len(digits) + int(digits)) / 10 ** len(digits)


def _match(cell: str) -> re.Match[str] | None:
    text = unicodedata.normalize("NFKC", cell[:80]).casefold().removeprefix("'")
    return _STAMP.fullmatch(_COMPACT.sub(r"\1 \2:\3:\4", text))


def _date_order(samples: Sequence[str]) -> str | None:
    """dmy or mdy, if some date can be read in only one of the two ways."""
    for stamp in filter(None, map(_match, samples)):
        fields = re.fullmatch(r"(\d\d?)\D+(\d\d?)\D+\d+", stamp["date"] or "")
        if fields and (int(fields[1]) > 12) != (int(fields[2]) > 12):
            return "dmy" if int(fields[1]) > 12 else "mdy"
    return None


@functools.lru_cache(maxsize=64)
def _midnight_s(text: str, order: str | None) -> int:
    fields = re.findall(r"\d+", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text))
    named = [number for number, name in enumerate(_MONTHS, 1) if re.search(rf"\b{name}", text)]
    if len(fields) + len(named) != 3 or len(named) > 1:
        raise ValueError(f"{text!r} is not a date")
    if named:
        month, (day, year) = named[0], map(int, fields[::-1] if len(fields[0]) == 4 else fields)
    elif len(fields[0]) == 4:
        year, month, day = map(int, fields)
    else:
        day, month, year = map(int, fields)
        if order is None and "." not in text and day != month and max(day, month) <= 12:
            raise AmbiguousTimeError(
                f"{text!r} may have the day or the month first; say which with --time-format dmy or mdy"
            )
        if order == "mdy" or (order is None and day <= 12 < month):
            day, month = month, day
    try:
        return calendar.timegm(date(year + 2000 * (year < 100), month, day).timetuple())
    except (ValueError, OverflowError):
        raise ValueError(f"{text!r} is not a date") from None
