"""The bound and its cost: python -m tests.benchmarks.bound [FOLDER...]

A FOLDER holds a site.toml and a floes.csv. Without any, the project's generated scenarios are used.
"""

import sys
import tempfile
from pathlib import Path

from coordinator.study.straight_ice import generate
from tests.benchmarks.paper import scenario_folders, timed_command


def main():
    with tempfile.TemporaryDirectory() as scratch:
        folders = scenario_folders(scratch)
        if not sys.argv[1:]:
            folders.append(generate("heavy", floes=3000).write(Path(scratch, "heavy, 3000 floes"))[0].parent)
        # Compile first, so that no row pays for it.
        timed_command("bound", generate("heavy", floes=20).write(Path(scratch, "warm-up"))[0].parent)
        print("| scenario | bound | CPU (s) |\n| --- | --- | --- |")
        for folder in folders:
            result, cpu_s = timed_command("bound", folder)
            print(f"| {folder.name} | {result['bound']} | {cpu_s:.1f} |", flush=True)


if __name__ == "__main__":
    main()
