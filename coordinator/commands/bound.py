"""`floewatch bound`."""

import json
from functools import partial

import click

from coordinator.commands.options import IceOptions, ice_options, load_site_and_ice
from coordinator.commands.output import progress_bar


@click.command("bound")
@click.argument("site_path", metavar="SITE")
@click.argument("floes_path", metavar="FLOES")
@click.option("--json", "as_json", is_flag=True, help='Print {"bound": N}.')
@ice_options
def command(site_path: str, floes_path: str, as_json: bool, ice: IceOptions) -> None:
    """Prove how many threats must go unscanned, under any policy.

    The bound has hindsight: it knows every floe's true track from the start. A policy that meets it cannot be
    bettered on this ice; one that does not may still be the best there is.

    \b
    Example:
      floewatch bound site.toml floes.csv --json
    """
    site, fixes = load_site_and_ice(site_path, [floes_path], ice)
    from coordinator.study.bound import lower_bound  # the solver and the compiler would slow --help

    with progress_bar() as show:
        bound = lower_bound(site, fixes, partial(show, "Bounding"))
    if as_json:
        click.echo(json.dumps({"bound": bound.unscanned}))
    else:
        click.echo(f"Threats: {bound.threats}\nUnscanned under any policy: at least {bound.unscanned}")
