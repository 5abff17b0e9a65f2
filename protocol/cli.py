"""What the three command lines share: lazy subcommands, one-line errors, logging and argument types."""

import errno
import importlib
import logging
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NoReturn

import click

from protocol import __version__
from protocol.clock import parse_time
from protocol.errors import FatalError, InputError

_DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_SYSLOG_PRIORITY = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4, logging.ERROR: 3, logging.CRITICAL: 2}

state_dir_option = click.option(
    "--state-dir",
    type=click.Path(file_okay=False, path_type=Path),
    envvar="STATE_DIRECTORY",
    default="floewatch-state",
    help="The folder of the database.  [default: $STATE_DIRECTORY, else ./floewatch-state]",
)


class Program(click.Group):
    """A group whose subcommands are each the `command` of a module, imported only when asked for."""

    def __init__(self, name: str, summary: str, modules: Mapping[str, str]) -> None:
        super().__init__(name, help=summary, context_settings={"help_option_names": ["-h", "--help"]})
        self._modules = modules
        click.version_option(__version__)(self)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self._modules)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self._modules:
            return None
        command: click.Command = importlib.import_module(self._modules[cmd_name]).command
        return command

    def run(self) -> NoReturn:
        _log_to_stderr()
        try:
            status = self.main(prog_name=self.name, standalone_mode=False)
            sys.stdout.flush()
        except click.exceptions.NoArgsIsHelpError as error:
            error.show()
            sys.exit(2)
        except click.ClickException as error:
            self._fail(error.format_message(), 2)
        except InputError as error:
            self._fail(str(error), 2)
        except FatalError as error:
            self._fail(str(error), error.exit_status)
        except click.Abort:
            sys.exit(130)
        except BrokenPipeError:
            _discard_output()  # the reader (`| head`) has gone
            sys.exit(141)
        except OSError as error:
            if error.errno not in _DISK_FULL:
                raise
            _discard_output()
            self._fail(f"{error.filename or 'the output'} is incomplete: {error.strerror}", 1)
        sys.exit(status if isinstance(status, int) else 0)

    def _fail(self, cause: str, status: int) -> NoReturn:
        click.echo(f"{self.name}: {one_line(cause)}", err=True)
        sys.exit(status)


class TimeParameter(click.ParamType):  # type: ignore[type-arg]
    """An ISO 8601 date or time, UTC unless it says otherwise, as Unix seconds."""

    name = "time"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        try:
            return parse_time(value)
        except ValueError:
            self.fail(f"{value!r} is not an ISO 8601 time such as 2030-03-01 or 2030-03-01T06:00Z", param, ctx)


def one_line(text: str) -> str:
    """Make text that may come from a feed safe for a terminal or a log."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)


class _Formatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        text = one_line(record.message)
        if "JOURNAL_STREAM" in os.environ and not sys.stderr.isatty():
            # journald adds the time itself, and reads the priority from this prefix.
            return f"<{_SYSLOG_PRIORITY.get(record.levelno, 6)}>{text}"
        return f"{record.levelname.lower()}: {text}"


def _discard_output() -> None:
    """Or the flush at exit would fail a second time."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _log_to_stderr() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    level = logging.getLevelNamesMapping().get(os.environ.get("FLOEWATCH_LOG", "").upper(), logging.INFO)
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    for package in ("protocol", "station_node", "coordinator", "firmware_sim"):
        logging.getLogger(package).setLevel(level)
