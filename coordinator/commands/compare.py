"""`floewatch compare`."""

import json
from pathlib import Path

import click

from coordinator.commands.options import IceOptions, ice_options, load_site_and_ice, seed_option
from coordinator.commands.output import check_writable, progress_bar, text_table, write_result


@click.command("compare")
@click.argument("site_path", metavar="SITE")
@click.argument("floes_path", metavar="FLOES")
@click.option("--report", "report_path", metavar="FILE.html", help="Also write a self-contained HTML page.")
@seed_option
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object in place of the tables.")
@ice_options
def command(
    site_path: str, floes_path: str, report_path: str | None, seed: int, as_json: bool, ice: IceOptions
) -> None:
    """Set every policy and the bound side by side on the same ice.

    The report adds a map, a timeline of each vehicle with its battery, and the reason for each unscanned threat.

    \b
    Example:
      floewatch compare site.toml floes.csv --report compare.html
    """
    if report_path is not None:
        check_writable(report_path, [site_path, floes_path])
    site, fixes = load_site_and_ice(site_path, [floes_path], ice)
    from coordinator.study import compare  # the solver and the compiler would slow --help

    with progress_bar() as show:
        comparison = compare.compare(site, fixes, seed, show)
    # The file comes first: a reader of stdout that leaves early, such as `head`, ends the command.
    if report_path is not None:
        from coordinator.study.report.comparison import comparison_page

        write_result(report_path, comparison_page(comparison, Path(floes_path).name))
    if as_json:
        click.echo(json.dumps(comparison.as_json()))
    else:
        click.echo(
            f"Threats: {comparison.threats}\nBound: no policy can leave fewer than {comparison.bound} unscanned\n"
        )
        click.echo(f"{text_table(compare.POLICY_HEADINGS, comparison.policy_rows())}\n\n{compare.LEAD_NOTE}")
        if comparison.skill:
            click.echo(f"\nForecast error\n{text_table(compare.SKILL_HEADINGS, comparison.skill_rows())}")
