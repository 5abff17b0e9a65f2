"""`floewatch-bench sniff`"""

import json
import sys
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

import click

from firmware_sim.conformance.line import BAUD_OPTION, PORT_ERRORS, open_port, read_some
from firmware_sim.conformance.sniffer import in_words, records
from protocol.clock import format_time
from protocol.errors import FatalError, InputError

_CHUNK_BYTES = 64 * 1024


@click.command("sniff", short_help="Decode the frames on a port or in a capture.")
@click.argument("source")
@BAUD_OPTION
@click.option("--json", "as_json", is_flag=True, help="Print a JSON object for each line.")
@click.option("--save", type=click.Path(path_type=Path), metavar="FILE", help="Keep the raw bytes in this new file.")
def command(source: str, baud: int, as_json: bool, save: Path | None) -> None:
    """Print a line for each frame from SOURCE, and for whatever is not a frame. Nothing is sent.

    SOURCE is a port, a pyserial URL, a file of raw bytes, or - for standard input.

    \b
    Examples:
      floewatch-bench sniff /dev/ttyUSB1 --save line.bin
      floewatch-bench sniff line.bin
    """
    live = "://" in source or Path(source).is_char_device()
    chunks = _from_port(source, baud) if live else _from_capture(source)
    for record in records(_saving(chunks, save) if save else chunks):
        if not live:
            click.echo(json.dumps(record) if as_json else in_words(record))
        elif as_json:
            click.echo(json.dumps({"time": format_time(time.time()), **record}))
        else:
            click.echo(f"{format_time(time.time()):24} {in_words(record)}")


def _from_port(address: str, baud: int) -> Iterator[bytes]:
    with open_port(address, baud) as port:
        while True:
            try:
                yield read_some(port)
            except PORT_ERRORS as error:
                raise FatalError(f"{address}: the port has gone") from error


def _from_capture(name: str) -> Iterator[bytes]:
    try:
        with open(sys.stdin.fileno() if name == "-" else name, "rb", buffering=0) as file:
            while chunk := file.read(_CHUNK_BYTES):
                yield chunk
    except OSError as error:
        raise InputError(f"{name}: {error.strerror}") from error


def _saving(chunks: Iterable[bytes], path: Path) -> Iterator[bytes]:
    try:
        with path.open("xb", buffering=0) as file:
            for chunk in chunks:
                file.write(chunk)
                yield chunk
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
