"""`optimize` beside OR-Tools CP-SAT, on re-planning problems taken from simulated runs.

Run it in a process of its own: OR-Tools and highspy each bring a HiGHS, and the two can clash.
"""

import dataclasses
import statistics
import time

import click

from coordinator.scheduling.optimize import plan
from coordinator.study.simulate import simulate
from coordinator.study.straight_ice import generate
from tests.benchmarks.cpsat_model import Model
from tests.coordinator.scheduling.optimize.rules import broken_rules

KINDS = ("heavy", "onesided", "storms")
WORKERS = 8  # fewer would leave out its neighbourhood searches


def busy_problems(kind, count):
    """Return problems with new ice from the busier half of a run, without the hint of the ice to come."""
    problems = []

    def recording(problem):
        if any(task.forecast.known_s == problem.now_s for task in problem.tasks):
            problems.append(dataclasses.replace(problem, arrivals=()))
        return plan(problem)

    scenario = generate(kind, seed=100)
    simulate(scenario.site, scenario.fixes, recording)
    median = statistics.median(len(problem.tasks) for problem in problems)
    busy = [problem for problem in problems if len(problem.tasks) >= median]
    return [busy[len(busy) * (2 * n + 1) // (2 * count)] for n in range(count)]


def compare(problem, long_s):
    """Return the floes left out by `optimize`, then by CP-SAT in the same time and in `long_s`, and that time."""
    started_s = time.perf_counter()
    ours = plan(problem).bookings
    took_s = time.perf_counter() - started_s
    assert not broken_rules(problem, ours)
    model = Model(problem)
    booked = [len(ours)]
    for limit_s in (took_s, long_s):
        theirs = model.solve(limit_s, WORKERS) or ()
        broken = broken_rules(problem, theirs, slack_s=30, slack_kwh=0.02)
        assert not broken, broken
        booked.append(max(len(theirs), len(problem.waiting)))  # it can always stay with the last plan
    return *(len(problem.tasks) - count for count in booked), took_s


@click.command(help=__doc__)
@click.option("--problems", default=3, help="How many to take from each kind of ice.")
@click.option("--long", "long_s", default=3.0, help="Seconds for CP-SAT's second, longer try.")
def main(problems, long_s):
    warm = [problem for kind in KINDS for problem in busy_problems(kind, problems)]
    print(f"Floes left out of {len(warm)} plans, which hold {sum(len(problem.tasks) for problem in warm)} in all")
    print(f"| start | optimize | its mean time | CP-SAT, same time | CP-SAT, {long_s:g} s |\n|---|---|---|---|---|")
    cold = [dataclasses.replace(problem, waiting=()) for problem in warm]
    for start, batch in (("the last plan", warm), ("nothing", cold)):
        ours, same, longer, took_s = map(sum, zip(*(compare(problem, long_s) for problem in batch), strict=True))
        print(f"| {start} | {ours} | {took_s / len(batch) * 1000:.0f} ms | {same} | {longer} |", flush=True)


if __name__ == "__main__":
    main()
