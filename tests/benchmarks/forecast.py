"""The forecast's error beside a straight line's, how often its spread holds, and what it costs.

python -m tests.benchmarks.forecast [FILE...]

Each FILE holds buoy tracks in any format that `floewatch tracks` reads. With none, it runs on made-up pack ice.
"""

import argparse
import time
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from coordinator.ice.fix import Fix
from coordinator.ice.geo import to_lat_lon
from coordinator.ice.readers import read_files
from coordinator.ice.tracker import Tracker
from coordinator.study.forecast_skill import forecast_skill
from coordinator.study.pack_ice import PackRecipe, pack_ice
from protocol.site.schema import Platform, Zones
from tests.support import HOUR_S, make_site

LEADS_H = (6, 24)
SITE = make_site(exact=False)
ANY_RANGE = Zones(detection_radius_km=5000, safety_radius_km=0.001)


def print_row(name, skills):
    cells = [
        f"{s.median_km:.2f} / {s.p95_km:.1f} | {s.line_median_km:.2f} / {s.line_p95_km:.1f} | {s.inside_share:.1%}"
        for s in skills
        if s.lead_h in LEADS_H
    ]
    print(f"| {name} | {' | '.join(cells)} |", flush=True)


def buoy_skill(path):
    """Put the platform where the file begins, so that the loop has the period of that latitude."""
    lat, lon = to_lat_lon(SITE.platform, read_files(SITE, [path]).fixes[0].place_km)
    site = replace(SITE, platform=Platform("buoy", lat, lon), zones=ANY_RANGE)
    return forecast_skill(site, read_files(site, [path]).fixes)


def pack_skill(recipe):
    """Floes are followed at any range: those that stay within a small radius are the easier ones."""
    site = replace(SITE, zones=Zones(detection_radius_km=400, safety_radius_km=0.001))
    ice = pack_ice(site, 0, replace(recipe, hours=720, floes_per_100_km2=0.003))
    return forecast_skill(site, ice.seen, truth=ice.truth)


def cpu_s(fixes, draw):
    tracker = Tracker(SITE)
    began_s = time.process_time()
    for now_s, moment in groupby(fixes, lambda fix: fix.time_s):
        tracker.add(list(moment))
        tracker.expire(now_s)
        for forecast in tracker.forecasts(now_s).values():
            if draw and not forecast.stale:
                _ = forecast.spread.paths_km, forecast.breach_chance
    return time.process_time() - began_s


def print_costs():
    fixes = pack_ice(SITE).seen
    print(f"\nTen days of hourly fixes, {len(fixes) / 241:.0f} floes in view:")
    print(f"  tracks and central forecasts  {cpu_s(fixes, False):.1f} s of CPU")
    print(f"  with every floe's draws       {cpu_s(fixes, True):.1f} s")
    began_s = time.process_time()
    recent = [fix for fix in fixes if fix.time_s > fixes[-1].time_s - 72 * HOUR_S]
    tracker = Tracker(SITE)
    tracker.add(recent)
    tracker.forecasts(recent[-1].time_s)
    print(f"  replay of the last three days {time.process_time() - began_s:.1f} s")
    radar = [
        Fix(f"T{n}", 3.0 * sweep + n / 20, 20 - sweep / 1e3, n / 5, 400) for sweep in range(1200) for n in range(50)
    ]
    tracker = Tracker(SITE)
    began_s = time.process_time()
    for fix in radar:
        tracker.add([fix])
        tracker.forecasts(fix.time_s)
    print(f"An hour of radar, 50 targets every 3 s, a fix at a time: {time.process_time() - began_s:.1f} s")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("files", nargs="*", type=Path, metavar="FILE")
    files = parser.parse_args().files
    print("Errors in km, median / 95th percentile.\n")
    print("| ice |" + "".join(f" {lead_h} h forecast | {lead_h} h line | inside 90% |" for lead_h in LEADS_H))
    print("| --- |" + " --- |" * 3 * len(LEADS_H))
    for path in files:
        print_row(path.stem, buoy_skill(path))
    if not files:
        print_row("wind and small loops", pack_skill(PackRecipe()))
        print_row("large loops", pack_skill(PackRecipe(loop_km_h=0.4)))
        print_row("100 m noise, 10% difference", pack_skill(PackRecipe(noise_m=100, difference=0.1)))
        print_costs()


if __name__ == "__main__":
    main()
