"""What the three command-line programs have in common."""

import logging
import os
import sys
from collections.abc import Mapping
from typing import Any, NoReturn

import click

from grid_model.errors import UserError
from grid_model.registry import Registry


class Program(click.Group):
    """A command group that imports only the command it runs, and reports mistakes in one line."""

    def __init__(self, name: str, purpose: str, commands: Mapping[str, str]) -> None:
        super().__init__(
            name, help=purpose, context_settings={"help_option_names": ["-h", "--help"]}
        )
        self._commands = Registry[click.Command]("command", f"gridflock.{name}", commands)
        self._order = list(commands)
        click.version_option(package_name="gridflock")(self)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return self._order

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        return self._commands[cmd_name]

    def __call__(self, *args: str, **_: Any) -> NoReturn:
        try:
            status = self.main(args or None, prog_name=self.name, standalone_mode=False)
        except click.exceptions.NoArgsIsHelpError as error:
            error.show()
            sys.exit(2)
        except click.ClickException as error:
            self._fail(f"{error.format_message()} See --help.")
        except UserError as error:
            self._fail(str(error))
        except click.Abort:
            click.echo(f"{self.name}: interrupted", err=True)
            sys.exit(130)
        sys.exit(status if isinstance(status, int) else 0)

    def _fail(self, cause: str) -> NoReturn:
        click.echo(f"{self.name}: {' '.join(cause.splitlines())}", err=True)
        sys.exit(2)


class _JournalFormatter(logging.Formatter):
    """Prefixes the syslog priority, which the journal reads; it adds the time itself."""

    def format(self, record: logging.LogRecord) -> str:
        priority = {"DEBUG": 7, "INFO": 6, "WARNING": 4, "ERROR": 3}.get(record.levelname, 2)
        return f"<{priority}>{super().format(record)}"


def start_logging(verbose: bool = False) -> None:
    """Log a service's events to stderr, one line each."""
    handler = logging.StreamHandler()
    stream = os.fstat(sys.stderr.fileno())
    if os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}":
        handler.setFormatter(_JournalFormatter())
    else:
        handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    logging.basicConfig(level=logging.DEBUG if verbose else logging.INFO, handlers=[handler])
