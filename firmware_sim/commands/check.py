"""`floewatch-bench check`"""

import contextlib
import functools
import shlex
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import click

from firmware_sim.conformance.junit import junit_xml
from firmware_sim.conformance.line import BAUD_OPTION, SerialLine
from firmware_sim.conformance.probe import BrokenRuleError, Options
from firmware_sim.conformance.rules import check_device
from protocol.cli import one_line
from protocol.errors import InputError

_REBOOT_COMMAND_WAIT_S = 300


@click.command("check", short_help="Test a vehicle against each rule of the protocol.")
@click.argument("port")
@BAUD_OPTION
@click.option("--bench", is_flag=True, help="The vehicle is on a bench, where it is safe to tell it to launch.")
@click.option("--reboot-command", metavar="COMMAND", help="A program, with its arguments, that reboots the vehicle.")
@click.option("--junit", type=click.Path(path_type=Path), metavar="FILE", help="Also write the verdicts as JUnit XML.")
@click.option("--reply", type=float, default=Options.reply_s, metavar="SECONDS", help="Wait for a reply.  [default: 1]")
@click.option(
    "--wait",
    type=float,
    default=Options.wait_s,
    metavar="SECONDS",
    help="Wait for a flight or a turnaround.  [default: 1800]",
)
def command(
    port: str, baud: int, bench: bool, reboot_command: str | None, junit: Path | None, reply: float, wait: float
) -> int:
    """Play the dock on PORT, a device or a pyserial URL, and print pass, fail or skip for each rule.

    Without --bench no mission is sent. The exit status is 1 if a rule fails. docs/protocol.md states the rules.

    \b
    Example:
      floewatch-bench check /dev/ttyUSB0 --bench --reboot-command "st-flash reset" --junit check.xml
    """
    for name, span_s in (("--reply", reply), ("--wait", wait)):
        if not 0 < span_s <= 86_400:
            raise click.UsageError(f"{name}: must be more than 0 seconds, and at most a day")
    reboot = None if reboot_command is None else functools.partial(_reboot, _split(reboot_command))
    verdicts = []
    with contextlib.closing(SerialLine(port, baud)) as line:
        if junit:
            _write(junit, b"")  # better to fail now than after a long run, and to leave no earlier run's verdicts
        for verdict in check_device(line, Options(bench, reboot, reply, wait)):
            verdicts.append(verdict)
            detail = f": {one_line(verdict.detail)}" if verdict.detail else ""
            click.echo(f"{verdict.result.upper()} {verdict.rule.id:3} {verdict.rule.title}{detail}")
    counts = Counter(verdict.result for verdict in verdicts)
    click.echo(f"{counts['pass']} passed, {counts['fail']} failed, {counts['skip']} skipped")
    if junit:
        _write(junit, junit_xml(port, verdicts))
    return 1 if counts["fail"] else 0


def _split(text: str) -> list[str]:
    try:
        words = shlex.split(text)
    except ValueError as error:
        raise click.UsageError(f"--reboot-command: {str(error).lower()}") from error
    if not words or not shutil.which(words[0]):
        raise click.UsageError(f"--reboot-command: {text!r} does not start with a program; no shell is used")
    return words


def _reboot(words: list[str]) -> None:
    try:
        subprocess.run(words, check=True, stdout=sys.stderr, timeout=_REBOOT_COMMAND_WAIT_S)
    except (OSError, subprocess.SubprocessError) as error:
        raise BrokenRuleError(f"the reboot command failed: {error}") from error


def _write(path: Path, data: bytes) -> None:
    try:
        path.write_bytes(data)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
