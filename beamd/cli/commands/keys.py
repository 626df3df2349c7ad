"""`beamd keys`."""

from pathlib import Path

import click


@click.command("keys")
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path), default=".")
def command(folder: Path) -> None:
    """Make the CURVE keys that join a daemon to a driver on another host.

    Writes daemon.secret and driver.secret in FOLDER, and prints the lines for the site file.
    Keys that are already there are kept.
    """
    from beamd.service.secrets import ensure_key_pair
    from beamd.text import toml_string

    secrets = {end: folder.absolute() / f"{end}.secret" for end in ("daemon", "driver")}
    public = {end: ensure_key_pair(path) for end, path in secrets.items()}
    quoted = {end: toml_string(path) for end, path in secrets.items()}
    click.echo(
        "# Under [driver], for the daemon:\n"
        f'driver_key = "{public["driver"]}"\n'
        f"daemon_secret_file = {quoted['daemon']}\n"
        "# Under [driver], for the driver:\n"
        f'allowed_keys = ["{public["daemon"]}"]\n'
        f"driver_secret_file = {quoted['driver']}"
    )
