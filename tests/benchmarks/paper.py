"""Quality and speed of fcfs and edd: python -m tests.benchmarks.paper [FOLDER...]

A FOLDER holds a site.toml and a floes.csv. Without any, the project's generated scenarios are used.
"""

import json
import resource
import statistics
import sys
import tempfile
import time
from pathlib import Path

from msgspec.structs import replace

from coordinator.scheduling.policies import load_policy
from coordinator.study.simulate import simulate
from coordinator.study.straight_ice import RECIPES, Recipe, build, generate
from tests.support import run_program

POLICIES = ("fcfs", "edd")
LARGE_SITE = Recipe(floes_per_hour=30, floes=700, stations=100, vehicles_each=4, ring_km=14)


def scenario_folders(scratch):
    return [Path(folder) for folder in sys.argv[1:]] or [
        generate(kind).write(Path(scratch, kind))[0].parent for kind in RECIPES
    ]


def timed_command(command, folder, *options):
    """Return a command's JSON and its CPU seconds, start-up included."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    run = run_program("floewatch", command, folder / "site.toml", folder / "floes.csv", "--json", *options)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    if run.returncode:
        sys.exit(run.stderr)
    return json.loads(run.stdout), after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def replan_times_ms(policy_name):
    """Return the CPU time of each re-plan for one arrival, in the later half of a run on the large site."""
    scenario, policy, times_ms = build("large", LARGE_SITE, 0), load_policy(policy_name), []

    def timed(problem):
        start_s = time.process_time()
        schedule = policy(problem)
        if sum(task.offered for task in problem.tasks) == 1:
            times_ms.append((time.process_time() - start_s) * 1000)
        return schedule

    # A second apart, so that each floe is an arrival of its own.
    fixes = [replace(fix, time_s=fix.time_s + n) for n, fix in enumerate(scenario.fixes)]
    simulate(scenario.site, fixes, timed)
    return times_ms[len(times_ms) // 2 :]


def main():
    print("| scenario | threats | fcfs unscanned | CPU (s) | edd unscanned | CPU (s) |\n|" + " --- |" * 6)
    with tempfile.TemporaryDirectory() as scratch:
        for folder in scenario_folders(scratch):
            runs = [timed_command("simulate", folder, "--policy", policy) for policy in POLICIES]
            cells = " | ".join(f"{result['unscanned']} | {cpu_s:.1f}" for result, cpu_s in runs)
            print(f"| {folder.name} | {runs[0][0]['threats']} | {cells} |", flush=True)
    if sys.argv[1:]:
        return
    print(f"\nOne arrival at {LARGE_SITE.stations} stations of {LARGE_SITE.vehicles_each} vehicles, in ms of CPU:")
    for policy in POLICIES:
        times_ms = replan_times_ms(policy)
        print(f"{policy}: median {statistics.median(times_ms):.1f}, 95% {statistics.quantiles(times_ms, n=20)[-1]:.1f}")


if __name__ == "__main__":
    main()
