"""`optimize` on ten days of wandering ice: generated, or from FOLDERS with a site.toml and a floes.csv."""

import statistics
from dataclasses import replace

import click

from coordinator.study.pack_ice import PackRecipe, pack_ice
from coordinator.study.simulate import simulate
from coordinator.study.straight_ice import generate
from protocol.site.forecast import ForecastSettings
from tests.benchmarks.policy_runs import folders_argument, print_head, print_row, read_folder, run_optimize

SEED = 100  # not one that the policy was tuned on
WINDY = PackRecipe(wind_km_h=0.8)
RECIPES = {
    "clean fixes": WINDY,
    "100 m noise, neighbours 10% apart": replace(WINDY, noise_m=100, difference=0.1),
    "a fix every 6 h": replace(WINDY, fix_every_h=6),
}


def generated():
    site = replace(generate("steady").site, forecast=ForecastSettings())
    for name, recipe in RECIPES.items():
        ice = pack_ice(site, SEED, recipe)
        yield name, site, ice.seen, ice.truth


@click.command(help=__doc__)
@folders_argument
@click.option("--seeds", default=1, help="How many seeds of `optimize` to run on each.")
def main(folders, seeds):
    print_head("ice", "threats", "edd", "optimize", "sorties", "missed", "CPU", "longest re-plan")
    for name, site, seen, truth in [(f.name, *read_folder(f), None) for f in folders] or generated():
        runs = [run_optimize(site, seen, seed, truth) for seed in range(seeds)]
        sorties = [sortie for run in runs for sortie in run.score.sorties]
        print_row(
            name,
            runs[0].score.threats,
            simulate(site, seen, "edd", truth=truth).unscanned,
            ", ".join(str(run.score.unscanned) for run in runs),
            round(len(sorties) / seeds),
            round(sum(not sortie.scanned for sortie in sorties) / seeds),
            f"{statistics.mean(run.cpu_s for run in runs):.0f} s",
            f"{max(max(run.plans_s) for run in runs) * 1000:.0f} ms",
        )


if __name__ == "__main__":
    main()
