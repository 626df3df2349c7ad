"""`beamd walk`."""

from pathlib import Path

import click


@click.command("walk")
@click.argument("site_file", metavar="SITE", type=click.Path(path_type=Path))
@click.argument("log", type=click.Path(path_type=Path))
@click.option("--terminals", type=click.IntRange(1, 10_000), default=1, metavar="N")
@click.option("--people", type=click.IntRange(0, 10_000), default=3, metavar="N")
@click.option("--duration", type=click.IntRange(1), default=60, metavar="S")
@click.option("--seed", type=click.IntRange(0), default=0, metavar="N")
def command(site_file: Path, log: Path, terminals: int, people: int, duration: int, seed: int) -> None:
    """Write LOG, a made-up walk through the site's room with exact fixes at 10 Hz, to replay."""
    from beamd.feeds.output import check_outputs, site_inputs
    from beamd.scene.load import site_scene
    from beamd.sim.walks import crowd, true_fixes, write_log
    from beamd.site.model import load_site

    site = load_site(site_file)
    check_outputs([log], [site_file, *site_inputs(site)])
    walkers = crowd(site_scene(site), terminals, people, seed=seed, near_m=site.array.position_m)
    write_log(log, true_fixes(walkers, duration))
