"""`floewatch backup`."""

import os
import secrets
import sqlite3
from contextlib import closing
from pathlib import Path

import click

from coordinator.commands.output import check_writable
from coordinator.service.journal import JOURNAL_NAME, SCHEMA
from protocol.cli import state_dir_option
from protocol.database import inspect_database
from protocol.errors import FatalError, InputError


@click.command(epilog="Example: floewatch backup journal-2030-03-01.sqlite3 --state-dir /var/lib/floewatch")
@click.argument("target", metavar="FILE", type=click.Path(path_type=Path))
@state_dir_option
def command(target: Path, state_dir: Path) -> None:
    """Copy the journal as it is at one instant. It is safe while the coordinator runs, and replaces no file."""
    source = state_dir / JOURNAL_NAME
    if not inspect_database(source, SCHEMA):
        raise InputError(f"{source}: there is no journal; give the coordinator's --state-dir")
    if os.path.lexists(target):
        raise InputError(f"{target}: it exists already; choose another name")
    check_writable(target)
    draft = target.with_name(f".floewatch-{secrets.token_hex(6)}.tmp")
    try:
        draft.touch(0o600, exist_ok=False)
        with closing(sqlite3.connect(f"{source.resolve().as_uri()}?mode=ro", uri=True)) as connection:
            # One read transaction, which the writer does not wait for. The copy needs no log file beside it.
            connection.execute("VACUUM INTO ?", (str(draft.absolute()),))
        inspect_database(draft, SCHEMA)
        with draft.open("rb") as file:
            os.fsync(file.fileno())
        draft.replace(target)
    except (sqlite3.Error, OSError) as error:
        raise FatalError(f"{target}: no backup was made: {error}") from error
    finally:
        draft.unlink(missing_ok=True)
    click.echo(f"{target}: {target.stat().st_size} bytes")
