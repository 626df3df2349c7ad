"""The `beamd` entry point."""

import errno
import os
import pkgutil
import sys
import warnings
from importlib import import_module
from typing import Any

import click

from beamd.cli import commands
from beamd.errors import InputError

EXIT_BAD_INPUT = 78  # EX_CONFIG: systemd does not restart on it


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(module.name for module in pkgutil.iter_modules(commands.__path__))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        command: click.Command = import_module(f"{commands.__name__}.{cmd_name}").command
        command.short_help = command.get_short_help_str(limit=200)  # the list then wraps it, not cuts it
        return command


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(package_name="beamd")
def beamd() -> None:
    """Real-time, ray-traced beam tracking for millimetre-wave access points."""


def _show_warning(message: Warning | str, *_where: Any, **_more: Any) -> None:
    click.echo(f"warning: {message}", err=True)


def main() -> None:
    warnings.showwarning = _show_warning
    try:
        beamd(prog_name="beamd")
    except InputError as error:
        click.echo(f"error: {error}", err=True)
        sys.exit(EXIT_BAD_INPUT)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        click.echo(f"error: {error.strerror}", err=True)
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the last flush fails as well
        sys.exit(1)
