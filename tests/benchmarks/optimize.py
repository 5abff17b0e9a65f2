"""Quality and speed of `optimize` on straight drift: generated ice, or FOLDERS with a site.toml and a floes.csv."""

import contextlib
import time

import click
import msgspec
import numpy as np

from coordinator.scheduling.optimize import plan
from coordinator.study.simulate import simulate
from coordinator.study.straight_ice import RECIPES, START_S, Recipe, build, generate
from tests.benchmarks.policy_runs import folders_argument, print_head, print_row, read_folder, run_optimize

SEED = 100  # not one that the policy was tuned on
CROWDS = {
    "1,000 floes at once, 8 vehicles": Recipe(1.0, floes=1000),
    "1,000 floes at once, 100 stations of 2": Recipe(1.0, floes=1000, stations=100),
}


def quality(cases):
    print_head("ice", "threats", "fcfs", "edd", "optimize", "CPU", "re-plan p50 / p99", "near orders moved")
    for name, site, fixes in cases:
        run = run_optimize(site, fixes)
        paper = [simulate(site, fixes, policy).unscanned for policy in ("fcfs", "edd")]
        p50_ms, p99_ms = np.quantile(run.plans_s, (0.5, 0.99)) * 1000
        speed = f"{run.cpu_s:.1f} s", f"{p50_ms:.0f} / {p99_ms:.0f} ms"
        print_row(name, run.score.threats, *paper, run.score.unscanned, *speed, f"{run.moved_share:.0%}")


def growth():
    scenarios = (generate("steady", SEED, floes) for floes in (300, 3000))
    short_s, long_s = (run_optimize(scenario.site, scenario.fixes).cpu_s for scenario in scenarios)
    print(f"\n3,000 floes take {long_s:.1f} s, {long_s / short_s:.1f} times as long as 300 at the same load")


def crowd(name, recipe):
    def first_plan_only(problem):
        started_s = time.process_time()
        schedule = plan(problem)
        print(f"{name}: {len(schedule.bookings)} booked from nothing in {time.process_time() - started_s:.2f} s")
        raise StopIteration

    scenario = build("crowd", recipe, SEED)
    with contextlib.suppress(StopIteration):
        simulate(scenario.site, [msgspec.structs.replace(f, time_s=START_S) for f in scenario.fixes], first_plan_only)


@click.command(help=__doc__)
@folders_argument
def main(folders):
    if folders:
        quality((folder.name, *read_folder(folder)) for folder in folders)
        return
    quality((ice.name, ice.site, ice.fixes) for ice in (generate(kind, SEED) for kind in RECIPES))
    growth()
    for name, recipe in CROWDS.items():
        crowd(name, recipe)


if __name__ == "__main__":
    main()
