"""`floewatch simulate`."""

import json

import click

from coordinator.commands.options import IceOptions, ice_options, load_site_and_ice, seed_option
from coordinator.commands.output import progress_bar
from coordinator.scheduling.policies import POLICY_NAMES
from coordinator.study.score import Score
from coordinator.study.simulate import simulate
from protocol.cli import one_line


@click.command(epilog="Example: floewatch simulate site.toml floes.csv --policy edd --json")
@click.argument("site_path", metavar="SITE")
@click.argument("floes_path", metavar="FLOES")
@click.option("--policy", type=click.Choice(POLICY_NAMES), help="The site file's by default, which is optimize.")
@seed_option
@click.option("--json", "as_json", is_flag=True, help="Print every sortie and abandonment as one JSON object.")
@ice_options
def command(site_path: str, floes_path: str, policy: str | None, seed: int, as_json: bool, ice: IceOptions) -> None:
    """Play recorded ice through the live dispatch logic, on a virtual clock."""
    site, fixes = load_site_and_ice(site_path, [floes_path], ice)
    name = policy or site.dispatch.policy
    with progress_bar() as show:
        score = simulate(site, fixes, name, seed, progress=lambda share: show(name, share))
    click.echo(json.dumps(score.as_json()) if as_json else _summary(score))


def _summary(score: Score) -> str:
    lines = [one_line(f"{floe} is unscanned: {reason}") for floe, reason in score.abandoned.items()]
    lines.append(
        f"{score.policy}: {score.threats} threats, {score.threats - score.unscanned} covered, "
        f"{score.unscanned} unscanned; {len(score.sorties)} sorties, {score.missed} missed, {score.handoffs} hand-offs"
    )
    return "\n".join(lines)
