"""Each dock in turn dies on the first day: python -m tests.benchmarks.dead_dock [FOLDER]

FOLDER holds site.toml and floes.csv. Without it the ice is generated.
"""

import sys
from pathlib import Path

from coordinator.ice.readers import read_files
from coordinator.study.straight_ice import generate
from protocol.site.loader import load_site
from tests.soak.dead_dock import count_unscanned, without

MOST_EXTRA_PERCENT = 5


def main(folder=None):
    if folder:
        site = load_site(Path(folder) / "site.toml")
        fixes = sorted(read_files(site, [Path(folder) / "floes.csv"]).fixes, key=lambda fix: fix.time_s)
    else:
        scenario = generate("steady")
        site, fixes = scenario.site, scenario.fixes
    print(f"unscanned threats; the target is at most {MOST_EXTRA_PERCENT}% of the threats more")
    print("policy    dock      dies  never there  extra")
    for policy in ("edd", "optimize"):
        for station in site.stations:
            dead, threats = count_unscanned(site, fixes, policy, dying=station.name)
            absent, _ = count_unscanned(without(site, station.name), fixes, policy)
            print(f"{policy:9} {station.name:8} {dead:5} {absent:12} {(dead - absent) / threats:+7.1%}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
