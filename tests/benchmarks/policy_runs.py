"""Timed simulations, for the benchmarks of `optimize`."""

import time
from pathlib import Path
from typing import NamedTuple

import click

from coordinator.ice.readers import read_files
from coordinator.scheduling.optimize import plan
from coordinator.study.score import Score
from coordinator.study.simulate import simulate
from protocol.site.loader import load_site

NEAR_S = 3 * 3600

folders_argument = click.argument("folders", nargs=-1, type=click.Path(exists=True, file_okay=False, path_type=Path))


class Run(NamedTuple):
    score: Score
    cpu_s: float
    plans_s: list[float]  # the processor time of each re-plan
    moved_share: float  # of the orders due within NEAR_S, how many one re-plan moves


def run_optimize(site, fixes, seed=0, truth=None):
    plans_s, moved = [], []

    def timed(problem):
        started_s = time.process_time()
        schedule = plan(problem)
        plans_s.append(time.process_time() - started_s)
        kept = set(schedule.bookings)
        moved.extend(booking not in kept for booking in problem.waiting if booking.launch_s < problem.now_s + NEAR_S)
        return schedule

    started_s = time.process_time()
    score = simulate(site, fixes, timed, seed, truth=truth)
    return Run(score, time.process_time() - started_s, plans_s, sum(moved) / max(len(moved), 1))


def read_folder(folder):
    """Return the site and the fixes of a folder that holds site.toml and floes.csv."""
    site = load_site(folder / "site.toml")
    return site, sorted(read_files(site, [folder / "floes.csv"]).fixes, key=lambda fix: fix.time_s)


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_head(*titles):
    print_row(*titles)
    print_row(*["---"] * len(titles))
