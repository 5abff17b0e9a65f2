"""The seeded simulation of the whole system: python -m tests.soak --seeds 2000, or --seed 17 to replay one."""

import os
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import click

# The workers have a core each already. This must come before numpy is loaded.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from tests.soak.runner import shortfalls, try_seed

FEWEST_SEEDS_JUDGED = 100
PROGRESS_EVERY = 100


@click.command(help=__doc__)
@click.option("--seeds", type=click.IntRange(min=1), default=2000, show_default=True, help="How many to run.")
@click.option("--first", type=int, default=0, show_default=True, help="The first of them.")
@click.option("--seed", type=int, help="Replay this one alone, with a trace.")
@click.option("--jobs", type=click.IntRange(min=1), default=os.cpu_count(), help="Processes; one a core by default.")
def main(seeds, first, seed, jobs):
    if seed is not None:
        verdict = try_seed(seed, trace=print)
        print(verdict.failure or f"seed {seed} keeps every promise")
        sys.exit(bool(verdict.failure))
    counts, failed, cpu_s = Counter(), 0, 0.0
    with ProcessPoolExecutor(jobs) as pool:
        for done, verdict in enumerate(pool.map(try_seed, range(first, first + seeds)), 1):
            counts += verdict.counts
            cpu_s += verdict.cpu_s
            if verdict.failure:
                failed += 1
                print(verdict.failure, flush=True)
            if done % PROGRESS_EVERY == 0:
                print(f"{done} of {seeds} seeds", file=sys.stderr)
    for name, count in sorted(counts.items()):
        print(f"{count:10,} {name}")
    too_few = shortfalls(counts, seeds - failed) if seeds >= FEWEST_SEEDS_JUDGED else []
    for text in too_few:
        print(f"too little was exercised: {text}")
    print(f"{seeds - failed} of {seeds} seeds keep every promise; {cpu_s / seeds:.2f} s of CPU a seed")
    sys.exit(bool(failed or too_few))


if __name__ == "__main__":
    main()
