"""Runs a target under atheris. Arguments are libFuzzer's, such as -max_total_time=600."""

import contextlib
import random
import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["protocol", "firmware_sim", "msgpack"]):
    import msgpack.fallback

    from tests.fuzz import targets

MAX_INPUT_BYTES = 6000
REPORT_EVERY = 10_000


def fuzz(target, seeds):
    runs = 0

    def run(data):
        nonlocal runs
        # The compiled msgpack shows atheris no coverage; its twin in Python does, and so steers the search.
        with contextlib.suppress(ValueError, RecursionError, msgpack.UnpackException):
            msgpack.fallback.unpackb(data)
        target(data)
        if (runs := runs + 1) % REPORT_EVERY == 0:
            print(f"{runs} inputs: {dict(targets.reached)}", flush=True)

    def mutate(data, max_size, seed):
        chance = random.Random(seed)
        # Most inputs in the corpus are kept for being broken in a new way, so go back to the sound ones often.
        if chance.random() < 0.2:
            data = chance.choice(seeds)
        changed = targets.change_a_value(data, chance) if chance.random() < 0.5 else None
        return (changed or atheris.Mutate(data[:max_size], max_size))[:max_size]

    with tempfile.TemporaryDirectory(prefix="floewatch-corpus-") as corpus:
        for number, seed in enumerate(seeds):
            Path(corpus, str(number)).write_bytes(seed)
        options = [f"-max_len={MAX_INPUT_BYTES}", "-rss_limit_mb=512", "-timeout=120", "-print_final_stats=1"]
        replaying = any(Path(argument).is_file() for argument in sys.argv[1:])
        atheris.Setup(
            [sys.argv[0], *options, *sys.argv[1:], *([] if replaying else [corpus])], run, custom_mutator=mutate
        )
        atheris.Fuzz()
