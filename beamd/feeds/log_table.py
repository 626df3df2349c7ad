"""A log that is a table: which column is which, and a fix from each row."""

from collections.abc import Iterator

from beamd.errors import InputError
from beamd.events import Kind
from beamd.feeds.log_rows import SOLE_ID, LogOptions, LogRow, Skipped
from beamd.feeds.log_time import AmbiguousTimeError, time_parser
from beamd.feeds.payload import MAX_COORDINATE_M, check_id
from beamd.table.cells import METRES_PER, is_number
from beamd.table.read import Table

PERSON_HEIGHT_M = 1.0  # only where a person stands matters

_NAMES = {
    "t": ("t", "time", "timestamp", "stamp", "datetime", "ts", "epoch", "unix_time", "seconds", "elapsed"),
    "id": (
        *("id", "tag_id", "tag", "terminal_id", "terminal", "device_id", "device", "node_id", "node"),
        *("track_id", "person_id", "ped_id", "object_id", "agent_id", "user_id", "ue_id", "ue"),
        *("tag_name", "name", "mac", "address", "serial"),
    ),
    "kind": ("kind",),
    "sigma_m": ("sigma",),
}
ROLES = ("t", "id", "x", "y", "z", "kind", "sigma_m")
_KINDS: dict[str, Kind] = {
    **dict.fromkeys(("terminal", "terminals"), "terminal"),
    **dict.fromkeys(("person", "people", "human", "pedestrian"), "person"),
}


class TableLog:
    lag_s = 0.0

    def __init__(self, table: Table, options: LogOptions) -> None:
        self._table = table
        self._options = options
        self._columns = columns = _find_columns(table, options)
        lengths = [columns[role] for role in ("x", "y", "z", "sigma_m") if role in columns]
        scales = [METRES_PER[options.units]] * 4 if options.units else table.metres_per_unit(lengths)
        self._scales = dict(zip(lengths, scales, strict=False))
        if "sigma_m" in columns and (unit := table.unit(columns["sigma_m"])) in METRES_PER:
            self._scales[columns["sigma_m"]] = METRES_PER[unit]
        for column in (columns["t"], *lengths[:3]):
            table.check_marks(column, self._scales.get(column) == METRES_PER["mm"])
        self._width = max(columns.values()) + 1
        self._kinds: dict[str, Kind] = {}

    def describe(self) -> str:
        """Which column was taken for what."""
        header = self._table.header or []
        return ", ".join(
            f"{role}={header[column] if column < len(header) else column + 1}"
            for role, column in self._columns.items()
        )

    def rows(self, skipped: Skipped) -> Iterator[LogRow]:
        try:
            yield from self._rows(skipped)
        except AmbiguousTimeError as error:
            raise InputError(
                f"{self._table.path}: {self._table.label(self._columns['t'])}: {error}"
            ) from None

    def _rows(self, skipped: Skipped) -> Iterator[LogRow]:
        table, columns = self._table, self._columns
        head = [self._padded(cells) for _, cells in table.head]
        samples = [(self._name(cells), self._stamp(cells)) for cells in head]
        parse_time = time_parser(samples, table.number, self._options.time_format or table.unit(columns["t"]))
        most_cells = len(table.header) if table.header else max(len(cells) for cells in head)
        for line, cells in table.rows():
            reason = "with too many cells"
            try:
                if len(cells) > most_cells:
                    raise ValueError(f"{len(cells)} in place of {most_cells}")
                cells = self._padded(cells)
                reason = "without a time"
                time_s = parse_time(self._stamp(cells))
                reason = "with a bad id"
                name = check_id(self._name(cells))
                reason = "of unknown kind"
                kind = self._kind(name, cells)
                reason = "without a position"
                x, y = self._length(cells, "x"), self._length(cells, "y")
                z = self._height(kind, cells)
                reason = "with a bad sigma_m"
                sigma_m = self._sigma(cells)
            except AmbiguousTimeError:
                raise
            except ValueError as error:
                skipped.add(reason, line, error)
            else:
                yield time_s, kind, name, line, x, y, z, sigma_m

    def _padded(self, cells: list[str]) -> list[str]:
        return cells if len(cells) >= self._width else cells + [""] * (self._width - len(cells))

    def _stamp(self, cells: list[str]) -> str:
        stamp = cells[self._columns["t"]]
        return f"{cells[self._columns['date']]} {stamp}" if "date" in self._columns else stamp

    def _name(self, cells: list[str]) -> str:
        return cells[self._columns["id"]] if "id" in self._columns else SOLE_ID

    def _kind(self, name: str, cells: list[str]) -> Kind:
        """An empty cell means what the id was last, so a row cut short makes no person a terminal."""
        if "kind" not in self._columns:
            return "terminal"
        if cell := cells[self._columns["kind"]]:
            if cell.casefold() not in _KINDS:
                raise ValueError(f"{cell[:40]!r} is neither terminal nor person")
            self._kinds[name] = _KINDS[cell.casefold()]
        return self._kinds.get(name, "terminal")

    def _length(self, cells: list[str], role: str) -> float:
        column = self._columns[role]
        value = self._table.number(cells[column])
        if self._scales[column] != 1:
            value = round(value * self._scales[column], 9)
        if abs(value) > MAX_COORDINATE_M:
            raise ValueError(f"{value:g} m is too far away")
        return value

    def _height(self, kind: Kind, cells: list[str]) -> float:
        if self._options.height_m is not None:
            return self._options.height_m
        if kind == "person" and not cells[self._columns["z"]]:
            return PERSON_HEIGHT_M
        return self._length(cells, "z")

    def _sigma(self, cells: list[str]) -> float | None:
        if "sigma_m" not in self._columns or cells[self._columns["sigma_m"]].casefold() in ("", "nan", "na"):
            return None
        if (sigma_m := self._length(cells, "sigma_m")) < 0:
            raise ValueError(f"{sigma_m:g} is negative")
        return sigma_m


def _find_columns(table: Table, options: LogOptions) -> dict[str, int]:
    columns = _declared_columns(table, options.columns) if options.columns else {}
    if not options.columns and table.header is None:
        first = table.head[0][1]
        if len(first) not in (5, 6) or is_number(first[1]) or (len(first) == 6 and is_number(first[5])):
            raise InputError(
                f"{table.path}: has no header; name its columns in order, like --columns t,id,x,y,z"
            )
        columns = dict(zip(ROLES[:6], range(6), strict=True))
    elif not options.columns or "=" in options.columns:
        _add_named_columns(table, columns)
    if options.height_m is not None:
        columns.pop("z", None)
    for role in ("t", "x", "y") if options.height_m is not None else ("t", "x", "y", "z"):
        if role not in columns:
            remedy = {
                "t": "a replay needs the time of each fix. If a column holds it, give --columns t=NAME",
                "z": "give the terminals' height with --height, or name the column with --columns z=NAME",
            }.get(role, "name the columns with --columns x=NAME,y=NAME")
            name = "time" if role == "t" else role
            raise InputError(f"{table.path}: has no {name} column ({table.describe_header()}); {remedy}")
    return {role: columns[role] for role in ("date", *ROLES) if role in columns}


def _add_named_columns(table: Table, columns: dict[str, int]) -> None:
    """Fill the roles that the user left open, from the header."""

    def take(role: str, column: int | None) -> None:
        if column is not None and role not in columns and column not in columns.values():
            columns[role] = column

    for role, names in _NAMES.items():
        if role not in columns:
            take(role, table.find(*names))
    for role, words in (("t", {"time", "timestamp", "stamp"}), ("id", {"id"})):
        near = [
            n for n, name in enumerate(table.names) if words & set(name.words) and "frame" not in name.words
        ]
        take(role, near[0] if len(near) == 1 else None)
    take("t", table.find("date"))
    if "t" not in columns:
        return
    stamps = _cells(table, columns["t"])
    if stamps and all(":" in cell[:3] for cell in stamps):
        take("date", table.find("date"))
    for column in range(len(table.names)):  # whatever it is called, a column of kinds shows itself
        values = {cell.casefold() for cell in _cells(table, column)}
        take("kind", column if values and values <= _KINDS.keys() else None)
    if not {"x", "y"} <= columns.keys():
        for axis, column in table.find_axes().items():
            take(axis, column)
    if "z" not in columns:
        take("z", table.find("z", "height"))


def _cells(table: Table, column: int) -> list[str]:
    return [cells[column] for _, cells in table.head if column < len(cells) and cells[column]]


def _declared_columns(table: Table, declared: str) -> dict[str, int]:
    columns: dict[str, int] = {}
    width = max(len(table.names), *(len(cells) for _, cells in table.head))
    for place, entry in enumerate(declared.split(",")):
        role, named, source = (part.strip() for part in entry.partition("="))
        role = {"time": "t", "sigma": "sigma_m"}.get(role.casefold(), role.casefold())
        if role in ("", "-", "_") and not named:
            continue
        if role not in ROLES or role in columns or bool(named) != ("=" in declared):
            raise InputError(
                f"--columns: cannot use {entry!r}; give each of {', '.join(ROLES)} at most once, either in"
                " the file's order with - for a column to skip, or all as ROLE=NAME"
            )
        if source in (table.header or ()) and (table.header or []).count(source) == 1:
            place = (table.header or []).index(source)
        elif named:
            place = int(source) - 1 if source.isdecimal() else table.require(source)
        if not 0 <= place < width:
            raise InputError(f"{table.path}: has {width} columns, so --columns cannot have {entry!r}")
        columns[role] = place
    return columns
