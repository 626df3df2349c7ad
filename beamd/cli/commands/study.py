"""`beamd study`."""

from pathlib import Path

import click

from beamd.cli.option_types import FILE
from beamd.studies import STUDIES


@click.command("study")
@click.argument("names", nargs=-1, type=click.Choice(list(STUDIES)))
@click.option("--output", type=FILE, metavar="FOLDER", help="Write pages and pictures here.")
@click.option(
    "--workers",
    "count",
    type=click.IntRange(1, 1024),
    metavar="N",
    help="Processes.  [default: one per core]",
)
@click.option("--dask", metavar="ADDRESS", help="Run on this Dask scheduler, or on a 'local' cluster.")
@click.option("--json", "as_json", is_flag=True, help="Print one line of JSON per table.")
def command(
    names: tuple[str, ...], output: Path | None, count: int | None, dask: str | None, as_json: bool
) -> None:
    """Repeat the studies of the papers, named by year, or all five."""
    from beamd.analysis import workers
    from beamd.analysis.plotting import check_plot
    from beamd.cli.columns import json_line
    from beamd.cli.progress import progress_bar
    from beamd.studies.report import make_folders, write_report
    from beamd.studies.run import run_studies

    if output:
        check_plot(output / "study.png")
        make_folders(output)
    with workers(count, dask) as executor, progress_bar() as progress:
        reports = run_studies(names or list(STUDIES), executor, progress)
    for name, report in reports.items():
        if as_json:
            for table in report.tables:
                click.echo(
                    json_line(
                        {"study": name, "title": table.title, "header": table.header, "rows": table.rounded()}
                    )
                )
        else:
            click.echo(f"# {name}\n\n{report.markdown()}\n")
        if output:
            write_report(output, name, report)
