"""What the long-running commands share: a progress bar, tables, and files that are written whole or not at all."""

import os
import secrets
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import click

from protocol.errors import InputError


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """Yield `show(what, share_done)`. It draws on stderr, and only if that is a terminal."""
    if not sys.stderr.isatty():
        yield lambda what, share: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as progress:
        task = progress.add_task("", total=1.0)
        yield lambda what, share: progress.update(task, description=what, completed=share)


def text_table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Lay out plain text that reads the same in a pipe as on a terminal, with each heading's last word below."""
    above, _, below = zip(*(heading.rpartition(" ") for heading in headings), strict=True)
    lines = [above, below, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join((line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:]))).rstrip() for line in lines
    )


def check_writable(path: str | Path, inputs: Iterable[str | Path] = ()) -> None:
    """Raise InputError now, rather than after minutes of work, if the result cannot go there or would replace input."""
    target = Path(os.path.realpath(path))
    if os.path.isdir(target) or str(path).endswith(os.sep):
        raise InputError(f"{path or repr('')}: is a folder; give the name of a file")
    if not os.path.isdir(target.parent):
        raise InputError(f"{path}: the folder {Path(path).parent} does not exist")
    if _is_stream(path):
        return
    if os.path.exists(target) and any(os.path.exists(source) and target.samefile(source) for source in inputs):
        raise InputError(f"{path}: is one of the input files; choose another name")
    if not os.access(target.parent, os.W_OK) or (os.path.exists(target) and not os.access(target, os.W_OK)):
        raise InputError(f"{path}: cannot write there: permission denied")


def write_whole(path: str | Path, text: str, mode: int | None = None) -> None:
    """Replace a file in one step, so that a failure leaves what was there before. Raises InputError.

    With a `mode`, the text is never open to more readers than that allows.
    """
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".floewatch-{secrets.token_hex(6)}.tmp")
    data = text.encode("utf-8", "replace")  # a file name from the command line may not be valid Unicode
    try:
        if _is_stream(path):
            Path(path).write_bytes(data)
            return
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode or 0o666)) as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if mode is None and target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def write_result(path: str, text: str) -> None:
    """Write a file that the user asked for, and say so. Raises InputError."""
    write_whole(path, text)
    click.echo(f"Wrote {click.format_filename(path)}", err=True)


def _is_stream(path: str | Path) -> bool:
    """A pipe or a device, such as /dev/stdout, is written to and never replaced."""
    return os.path.exists(path) and not os.path.isfile(path)
