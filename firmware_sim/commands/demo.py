"""`floewatch-bench demo`"""

import dataclasses
import json
import signal
import sys
from pathlib import Path
from typing import NoReturn

import click

from firmware_sim.bench.demo import Demo, run

_PATH = click.Path(path_type=Path)
_MAX_SPEED = 100_000
_ENDING_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


@click.command("demo", short_help="Run a whole site on a sped-up clock, and score it.")
@click.option("--site", "site_path", type=_PATH, metavar="FILE", help="The site file. Goes with --floes.")
@click.option(
    "--floes", "floes_path", type=_PATH, metavar="FILE", help="Ice in any form that `floewatch tracks` reads."
)
@click.option("--policy", type=click.Choice(["fcfs", "edd", "optimize"]), help="The site file's by default.")
@click.option("--from", "from_text", metavar="TIME", help="Drop fixes before this time (ISO 8601, UTC).")
@click.option("--until", "until_text", metavar="TIME", help="Drop fixes after this time.")
@click.option("--speed", type=float, metavar="X", help="Site seconds per real second. Chosen from the ice by default.")
@click.option("--broker", "broker_url", metavar="URL", help="Use this broker, mqtt://HOST:PORT, not the embedded one.")
@click.option("--state-dir", type=_PATH, metavar="DIR", help="Keep the databases and logs, in DIR/run-N.")
@click.option("--faults", "faults_path", type=_PATH, metavar="FILE", help="TOML with a [[fault]] table for each fault.")
@click.option("--seed", type=click.IntRange(0, 2**32 - 1), default=0, help="Seeds the coordinator's search.")
@click.option("--json", "as_json", is_flag=True, help="Print every sortie and abandonment as one JSON object.")
@click.argument("reader_options", metavar="[-- READER_OPTIONS]", nargs=-1)
def command(
    site_path: Path | None,
    floes_path: Path | None,
    policy: str | None,
    from_text: str | None,
    until_text: str | None,
    speed: float | None,
    broker_url: str | None,
    state_dir: Path | None,
    faults_path: Path | None,
    seed: int,
    as_json: bool,
    reader_options: tuple[str, ...],
) -> None:
    """Run a broker, the coordinator, every node and simulated vehicles as real processes, until the ice has passed.

    With no files it plays a built-in day of ice in a little over a minute. Any process that dies is started again. The
    score is taken from what the vehicles really did. Options after `--` go to `floewatch tracks`.

    \b
    Examples:
      floewatch-bench demo
      floewatch-bench demo --site site.toml --floes floes.csv --policy edd --json
    """
    if reader_options and not reader_options[0].startswith("--"):
        raise click.UsageError(f"unexpected argument {reader_options[0]!r}; name files with --site and --floes")
    if (site_path is None) != (floes_path is None):
        raise click.UsageError("--site and --floes go together; leave out both for the built-in scenario")
    if speed is not None and not 1 <= speed <= _MAX_SPEED:
        raise click.UsageError(f"--speed: must be from 1 to {_MAX_SPEED}")
    span = [f"--{name}={text}" for name, text in (("from", from_text), ("until", until_text)) if text is not None]
    demo = Demo(
        tracks_options=(*span, *reader_options),
        policy=policy,
        seed=seed,
        speed=speed,
        broker_url=broker_url,
        state_dir=state_dir,
        faults_path=faults_path,
    )
    if site_path and floes_path:
        demo = dataclasses.replace(demo, site_path=site_path, floes_path=floes_path)
    for number in _ENDING_SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
            signal.signal(number, _end)
    score = run(demo)
    click.echo(json.dumps(score.as_json()) if as_json else score.as_text())


def _end(number: int, _frame: object) -> NoReturn:
    sys.exit(128 + number)
