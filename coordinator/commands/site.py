"""`floewatch site`."""

import json
import logging
import math
import os
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from coordinator.commands.options import IceOptions, ice_options, load_ice, seed_option
from coordinator.commands.output import check_writable, progress_bar, text_table, write_result
from coordinator.scheduling.policies import POLICY_NAMES
from protocol.errors import InputError
from protocol.messages import MAX_VEHICLES_PER_STATION
from protocol.site.loader import parse_site, read_settings_text

if TYPE_CHECKING:
    from coordinator.study.siting.rules import Rules
    from coordinator.study.siting.sizing import Wish
    from coordinator.study.siting.study import Study
    from protocol.site import Site

log = logging.getLogger(__name__)

_TEXT_COLUMNS = 100


class _Amount(click.FloatRange):
    """A number within a range, which NaN is not."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number: float = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value!r} is not a finite number", param, ctx)
        return number


class _Share(click.ParamType):  # type: ignore[type-arg]
    name = "share"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        try:
            number = float(value.removesuffix("%"))
        except ValueError:
            number = math.nan
        share = number / 100 if value.endswith("%") or number > 1 else number
        if not 0 < share <= 1:
            self.fail(f"{value!r} is not a share such as 0.95 or 95%", param, ctx)
        return share


_COUNT = click.IntRange(min=1)
_POSITIVE = _Amount(min=0, min_open=True)


@click.command("site")
@click.argument("site_path", metavar="SITE")
@click.argument("floes_paths", metavar="FLOES...", nargs=-1, required=True)
@click.option("--stations", type=_COUNT, metavar="N", help="How many docks, the built ones included.")
@click.option("--vehicles", type=_COUNT, metavar="M", help="How many vehicles in all.")
@click.option("--out", "out_path", required=True, metavar="NEW.toml", help="The site file to write. Never SITE.")
@click.option("--policy", type=click.Choice(POLICY_NAMES), help="The policy to plan for.  [default: the site's]")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object in place of the tables.")
@click.option(
    "--report", "report_path", metavar="FILE.html", help="Also write a page with a map and loss against cost."
)
@click.option("--candidates", "candidates_path", metavar="FILE", help="The only places to use: CSV, or GeoJSON points.")
@click.option("--keep-out", "keep_out_paths", multiple=True, metavar="FILE", help="GeoJSON polygons to stay out of.")
@click.option("--max-cable-km", type=_POSITIVE, metavar="KM", help="The longest straight run from the platform.")
@click.option("--built", multiple=True, metavar="NAME,...", help="Stations of SITE that stay, with their vehicles.")
@click.option(
    "--max-per-dock",
    type=click.IntRange(1, MAX_VEHICLES_PER_STATION),
    default=MAX_VEHICLES_PER_STATION,
    show_default=True,
    metavar="K",
    help="The most vehicles at one dock.",
)
@click.option("--dock-price", type=_Amount(min=0), metavar="PRICE", help="The price of a dock, in any currency.")
@click.option("--vehicle-price", type=_POSITIVE, metavar="PRICE", help="The price of a vehicle.")
@click.option(
    "--budget", type=_Amount(min=0), metavar="AMOUNT", help="Pick the numbers that lose least for this money."
)
@click.option("--target", type=_Share(), help="Find the cheapest fleet that scans this share of threats: 0.95 or 95%.")
@click.option("--time-limit", "time_limit_s", type=_POSITIVE, metavar="SECONDS", help="Give the best so far by then.")
@click.option("--effort", type=_Amount(0.01, 100), default=1.0, metavar="FACTOR", help="Search less (0.2) or more (3).")
@click.option(
    "--block-hours", type=_Amount(1, 8760), metavar="H", help="The length of a block; at least that of a storm."
)
@seed_option
@click.option("--workers", type=click.IntRange(1, 256), metavar="N", help="Processes to use.  [default: all cores]")
@ice_options
def command(
    site_path: str,
    floes_paths: tuple[str, ...],
    out_path: str,
    report_path: str | None,
    ice: IceOptions,
    **options: Any,
) -> None:
    """Find where to put docks and vehicles for ice like FLOES, and how many to buy.

    Give --stations and --vehicles; or give both prices with --budget or --target, and leave either number open.
    The layout is scored on ice that played no part in choosing it. Ctrl-C gives the best so far.

    \b
    Examples:
      floewatch site site.toml floes.csv --stations 3 --vehicles 6 --out new.toml
      floewatch site site.toml floes.csv --dock-price 4 --vehicle-price 1.5 \\
          --target 95% --built north --out new.toml --report siting.html
    """
    # The solver and the compiler would slow --help.
    from coordinator.study.siting import summary
    from coordinator.study.siting.jobs import seeded
    from coordinator.study.siting.layout import site_with
    from coordinator.study.siting.record import HOUR_S, cut_record
    from coordinator.study.siting.rewrite import rewrite_site
    from coordinator.study.siting.study import Settings, run_study
    from coordinator.study.siting.workers import usable_cores

    wish = _wish(options)
    inputs = [site_path, *floes_paths, *options["keep_out_paths"], *filter(None, [options["candidates_path"]])]
    check_writable(out_path, inputs)
    if report_path is not None:
        check_writable(report_path, inputs)
        if os.path.realpath(report_path) == os.path.realpath(out_path):
            raise InputError(f"--report {report_path}: is also --out; choose another name")
    site_text = read_settings_text(site_path)
    site = parse_site(site_text, Path(site_path))
    fixes = load_ice(site, floes_paths, ice)
    rules = _rules(site, options)
    try:
        block_s = options["block_hours"] and options["block_hours"] * HOUR_S
        record = cut_record(site, fixes, seeded(options["seed"], "split"), block_s)
    except ValueError as error:
        raise InputError(f"{', '.join(floes_paths)}: {error}") from error
    settings = Settings(
        options["policy"] or site.dispatch.policy,
        options["seed"],
        options["effort"],
        options["workers"] or usable_cores(),
        options["time_limit_s"] or math.inf,
        curve=report_path is not None or wish.prices is not None,
    )
    with progress_bar() as show:
        study = run_study(site, record, rules, wish, settings, show)

    # The files come first: a reader of stdout that leaves early, such as `head`, ends the command.
    write_result(out_path, rewrite_site(site_text, site_with(site, study.new.layout), Path(out_path)))
    if report_path is not None:
        from coordinator.study.siting.report import siting_page

        write_result(report_path, siting_page(study, ", ".join(Path(path).name for path in floes_paths)))
    click.echo(json.dumps(summary.as_json(study)) if options["as_json"] else _text(study))
    for note in summary.notes(study):
        log.warning("%s", note)
    if settings.policy != site.dispatch.policy:
        log.warning(
            "the layout is made for %s, but the site file's [dispatch] policy stays %s",
            settings.policy,
            site.dispatch.policy,
        )


def _wish(options: dict[str, Any]) -> "Wish":
    from coordinator.study.siting.sizing import Prices, Wish

    dock_price, vehicle_price = options["dock_price"], options["vehicle_price"]
    prices = None if None in (dock_price, vehicle_price) else Prices(dock_price, vehicle_price)
    wish = Wish(options["stations"], options["vehicles"], prices, options["budget"], options["target"])
    if prices is None and (wish.sizes_fleet or (dock_price, vehicle_price) != (None, None)):
        raise InputError("give both --dock-price and --vehicle-price: a cost, --budget and --target need them")
    if not wish.sizes_fleet and None in (wish.stations, wish.vehicles):
        raise InputError("give --stations and --vehicles, or prices with --budget or --target")
    return wish


def _rules(site: "Site", options: dict[str, Any]) -> "Rules":
    from coordinator.study.siting.candidates import read_candidates
    from coordinator.study.siting.keep_out import read_keep_out
    from coordinator.study.siting.rules import make_rules

    return make_rules(
        site,
        [name.strip() for names in options["built"] for name in names.split(",")],
        None if options["candidates_path"] is None else read_candidates(site.platform, options["candidates_path"]),
        options["max_cable_km"] or math.inf,
        read_keep_out(site.platform, options["keep_out_paths"]),
        options["max_per_dock"],
    )


def _text(study: "Study") -> str:
    from coordinator.study.siting import summary

    parts = [
        textwrap.fill(summary.headline(study), _TEXT_COLUMNS),
        text_table(summary.DOCK_HEADINGS, summary.dock_rows(study)),
        text_table(summary.LOSS_HEADINGS, summary.loss_rows(study)),
    ]
    if study.curve:
        parts.append(text_table(summary.CURVE_HEADINGS, summary.curve_rows(study)))
    parts += [
        textwrap.fill(text, _TEXT_COLUMNS) for text in (summary.bound_sentence(study), summary.ice_sentence(study))
    ]
    return "\n\n".join(parts)
