"""`beamd locate`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from beamd.cli.option_types import FILE
from beamd.cli.trace_options import TraceJob, tracer_options

if TYPE_CHECKING:
    from beamd.analysis import Locator, Measurement

_METHODS = ("fingerprint", "anchors")


@click.command("locate")
@tracer_options
@click.option("--measured", type=FILE, metavar="FILE", help="A table with a row per path.")
@click.option("--trials", type=click.IntRange(1, 100_000), metavar="N", help="Or try N random positions.")
@click.option("--method", type=click.Choice(_METHODS), help="Only this one.  [default: all that apply]")
@click.option("--height", type=float, metavar="M", help="The terminal's z, if it is known.")
@click.option("--grid-m", type=float, default=0.3, help="The step of the first, coarse search.")
@click.option("--sigma-db", type=float, default=3.0, help="The standard error of a measured gain.")
@click.option("--sigma-ns", type=float, default=0.3, help="Of a delay.")
@click.option("--sigma-deg", type=float, default=3.0, help="Of an angle.")
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Of the trials.")
@click.option("--json", "as_json", is_flag=True, help="Print one line of JSON per position.")
def command(
    job: TraceJob,
    measured: Path | None,
    trials: int | None,
    method: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Find positions from measured paths, by fingerprints and by virtual anchors."""
    from beamd.analysis import Locator, PathErrors, read_measurements
    from beamd.cli.columns import json_line

    if (measured is None) == (trials is None):
        raise click.UsageError("give either --measured FILE or --trials N")
    errors = PathErrors(options["sigma_db"], options["sigma_ns"] * 1e-9, options["sigma_deg"])
    listed = read_measurements(measured) if measured else []
    locator = Locator(
        job.tracer(),
        height_m=options["height"],
        grid_m=options["grid_m"],
        errors=errors,
        range_db=job.range_db,
    )
    methods = (method,) if method else _METHODS[: 1 if listed and listed[0].delay_s is None else None]
    rows = []
    for measurement in locator.trials(trials, options["seed"]) if trials else listed:
        rows.append(_locate(locator, measurement, methods))
        if as_json:
            click.echo(json_line(rows[-1]))
    if not as_json:
        parts = [_table(rows, methods)] if listed else []
        if trials or "true_position_m" in rows[0]:
            parts.append(_summary(rows, methods))
        click.echo("\n\n".join(parts))
    if trials and len(rows) < trials:
        click.echo(f"Trials left out because no path reaches them: {trials - len(rows)}", err=True)


def _locate(locator: "Locator", measurement: "Measurement", methods: tuple[str, ...]) -> dict[str, Any]:
    row: dict[str, Any] = {"id": measurement.name}
    if measurement.position_m is not None:
        row["true_position_m"] = measurement.position_m.tolist()
    for method in methods:
        found = (
            locator.by_anchors(measurement) if method == "anchors" else locator.by_fingerprint(measurement)
        )
        row[method] = found and {"position_m": found.position_m.round(4).tolist(), "paths": found.paths}
        if found and measurement.position_m is not None:
            row[method]["error_m"] = round(math.dist(found.position_m, measurement.position_m), 4)
    return row


def _table(rows: list[dict[str, Any]], methods: tuple[str, ...]) -> str:
    from beamd.cli.columns import aligned, number

    lines = [["id", "method", "x", "y", "z", "paths", "error m"]]
    for row in rows:
        name = row["id"] if row["id"].isprintable() else ascii(row["id"])
        for method in methods:
            found = row[method] or {}
            position = (number(value, ".2f") for value in found.get("position_m", [None] * 3))
            lines.append(
                [name, method, *position, str(found.get("paths", 0)), number(found.get("error_m"), ".2f")]
            )
    return aligned([line[: None if "true_position_m" in rows[0] else -1] for line in lines], 2)


def _summary(rows: list[dict[str, Any]], methods: tuple[str, ...]) -> str:
    import numpy as np

    from beamd.cli.columns import aligned, number

    lines = [["error, m", "located", "median", "90 %", "worst"]]
    for method in methods:
        errors_m = [row[method]["error_m"] for row in rows if row[method]]
        figures = np.percentile(errors_m or [math.nan], [50, 90, 100])
        lines.append(
            [method, f"{len(errors_m)} of {len(rows)}", *(number(value, ".2f") for value in figures)]
        )
    return aligned(lines, 1)
