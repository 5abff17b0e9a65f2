"""Siting studies: python -m tests.benchmarks.siting [--workers N] [KIND|FOLDER[:DOCKS:VEHICLES]...]

A KIND is a generated scenario; a FOLDER holds a site.toml and a floes.csv. The numbers of docks and vehicles default to
the site's own. Where the name is a KIND, both layouts are then flown on fresh ice of that kind.
"""

import argparse
import json
import resource
import tempfile
import time
from pathlib import Path

import numpy as np

from coordinator.study.simulate import simulate
from coordinator.study.siting.interval import student_quantile
from coordinator.study.siting.layout import fleet_of, present_layout
from coordinator.study.straight_ice import RECIPES, generate
from protocol.site.loader import load_site
from tests.support import run_program

FRESH_THREATS = 4000
FIRST_FRESH_SEED = 1000


def study(folder, numbers, workers, out):
    """Return the command's JSON, and its seconds of wall and CPU time, the workers' included."""
    stations, vehicles = numbers or fleet_of(present_layout(load_site(folder / "site.toml")))
    options = ["--stations", stations, "--vehicles", vehicles, "--policy", "edd", "--out", out, "--json"]
    options += ["--workers", workers] if workers else []
    start_s, before = time.monotonic(), resource.getrusage(resource.RUSAGE_CHILDREN)
    result = run_program("floewatch", "site", folder / "site.toml", folder / "floes.csv", *options, timeout_s=3600)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    if result.returncode:
        raise SystemExit(result.stderr)
    cpu_s = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return json.loads(result.stdout), time.monotonic() - start_s, cpu_s


def fresh_losses(site, kind):
    seeds = range(FIRST_FRESH_SEED, FIRST_FRESH_SEED + FRESH_THREATS // RECIPES[kind].floes)
    scores = (simulate(site, generate(kind, seed).fixes, "edd") for seed in seeds)
    return np.array([score.unscanned / score.threats for score in scores])


def with_error(shares):
    error = student_quantile(shares.size - 1) * shares.std(ddof=1) / shares.size**0.5
    return f"{shares.mean():.1%} ± {error:.1%}"


def with_interval(figure):
    return f"{figure['loss']:.1%}" + (" ({:.1%} to {:.1%})".format(*figure["interval"]) if figure["interval"] else "")


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("cases", nargs="*", default=["onesided:3:6", *RECIPES])
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    print("| ice | docks, vehicles | bound | kept apart: new | present | fresh: new | present | wall (s) | CPU (s) |")
    print("| --- " * 9 + "|")
    with tempfile.TemporaryDirectory() as scratch:
        for case in arguments.cases:
            name, *numbers = case.split(":")
            folder = generate(name).write(Path(scratch, name))[0].parent if name in RECIPES else Path(name)
            out = Path(scratch, "new.toml")
            found, wall_s, cpu_s = study(folder, numbers, arguments.workers, out)
            cells = [folder.name, f"{len(found['stations'])}, {found['vehicles']}", f"{found['bound']['loss']:.1%}"]
            cells += [with_interval(found["new"]), with_interval(found["present"])]
            for path in (out, folder / "site.toml"):
                cells.append(with_error(fresh_losses(load_site(path), folder.name)) if folder.name in RECIPES else "")
            print("|", " | ".join([*cells, f"{wall_s:.0f}", f"{cpu_s:.0f}"]), "|", flush=True)


if __name__ == "__main__":
    main()
