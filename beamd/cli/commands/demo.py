"""`beamd demo`."""

import contextlib
import math

import click


@click.command("demo")
@click.option(
    "--duration",
    type=click.FloatRange(min=0),
    metavar="SECONDS",
    help="Stop after running for this long.  [default: until Ctrl-C]",
)
def command(duration: float | None) -> None:
    """Watch beams follow terminals among walking people, with nothing to set up.

    Starts a broker, the daemon and an emulated array on free loopback ports.
    """
    with contextlib.suppress(KeyboardInterrupt):
        from beamd.demo.main import run_demo
        from beamd.demo.stage import DemoError

        try:
            run_demo(math.inf if duration is None else duration)
        except DemoError as error:
            raise click.ClickException(str(error)) from None
