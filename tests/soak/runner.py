"""Runs many seeds, and judges whether they exercised enough to mean anything."""

import time
import traceback
from collections import Counter
from typing import NamedTuple

from firmware_sim.vehicle.faults import FAULT_NAMES
from tests.soak.scenario import MISHAP_WEIGHTS
from tests.soak.timeline import BrokenPromiseError
from tests.soak.world import run_seed

# The least of each in a hundred seeds: well under what is usual, so that only a simulation gone blunt falls short.
LEAST_PER_100_SEEDS = {
    "launches": 300,
    "launches over MQTT": 50,
    "launches while cut off": 10,
    "floes flown to again": 30,
    "results: scanned": 200,
    "results: missed": 2,
    "results: aborted": 2,
    "hand-offs": 50,
    "setbacks": 100,
    "docks cut off for good": 5,
    "mishaps timed to a launch or a return": 100,
    "schedules adopted late": 500,
    "operator actions": 40,
    "coordinator crashes in mid-sortie": 20,
    "coordinator crashes at a write": 20,
    "coordinators superseded": 1,
    "node crashes in mid-sortie": 15,
    "node crashes at a write": 10,
    "nodes superseded": 1,
    "vehicle crashes at a write": 10,
    "journal writes failed": 100,
    "node writes failed": 100,
    "messages dropped": 300,
    "messages repeated": 300,
    "messages delayed": 300,
    "messages replayed": 300,
    "looks at which all agreed": 1000,
    "seeds on drifting ice": 5,
    **{f"seeds under {policy}": 5 for policy in ("fcfs", "edd", "optimize")},
    **{f"mishap: {name.replace('_', ' ')}": 2 for name in MISHAP_WEIGHTS},
    **{f"vehicle fault: {name}": 3 for name in FAULT_NAMES},
}


class Verdict(NamedTuple):
    seed: int
    failure: str | None
    counts: Counter
    cpu_s: float


def try_seed(seed, trace=None):
    started_s, failure, counts = time.process_time(), None, Counter()
    try:
        counts = run_seed(seed, trace)
    except BrokenPromiseError as error:
        failure = str(error)
    except Exception:
        failure = traceback.format_exc()
    if failure:
        failure = f"seed {seed}: {failure}\n  replay: python -m tests.soak --seed {seed}"
    return Verdict(seed, failure, counts, time.process_time() - started_s)


def shortfalls(counts, seeds):
    least = {name: per_100 * seeds // 100 for name, per_100 in LEAST_PER_100_SEEDS.items()}
    return [f"{name}: {counts[name]}, under {floor}" for name, floor in least.items() if counts[name] < floor]
