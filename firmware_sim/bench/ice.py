"""The ice of a run: read by `floewatch tracks`, played as fixes, and kept as the truth."""

import logging
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from firmware_sim.bench.feed import Fixes
from firmware_sim.bench.processes import installed_program
from firmware_sim.bench.score import deadlines_s
from firmware_sim.vehicle.ice import load_truth
from protocol.errors import FatalError, InputError
from protocol.site import Site

# Real seconds. A short run is stretched until it can be watched, and a long one has time for its work.
SHORTEST_RUN_S = 62.0
_PLAN_S = {"fcfs": 0.15, "edd": 0.15, "optimize": 0.6}  # for each instant that brings fixes
_FIX_S = 0.001
# Beyond this, the few hundredths of a second that a busy machine takes to answer start to cost scans.
FASTEST_SPEED = 4500.0

log = logging.getLogger(__name__)


def read_tracks(site_path: Path, floes_path: Path, options: Sequence[str]) -> bytes:
    """Return the ice in the clean form. Raises InputError, in the words of `floewatch tracks`."""
    command = [installed_program("floewatch"), "tracks", *options, "--", str(site_path), str(floes_path)]
    done = subprocess.run(command, capture_output=True, check=False)
    remarks = [line.partition(": ")[2] for line in done.stderr.decode(errors="replace").splitlines()]
    cause = remarks[-1] if remarks else f"{floes_path}: it gave no fix"
    if done.returncode not in (0, 2):
        raise FatalError(f"floewatch tracks failed with status {done.returncode}: {cause}")
    if done.returncode == 2:
        raise InputError(cause)
    if done.stdout.count(b"\n") < 2:
        raise InputError(f"{floes_path}: {cause}")
    for remark in remarks:
        log.warning("%s", remark)
    return done.stdout


@dataclass(frozen=True)
class Ice:
    fixes: Fixes
    deadlines_s: dict[str, float]  # the threats

    @classmethod
    def load(cls, site: Site, clean_path: Path) -> Self:
        with clean_path.open(encoding="utf-8", newline="") as file:
            fixes = Fixes.parse(file)
        return cls(fixes, deadlines_s(load_truth(clean_path), site.zones.safety_radius_km))

    @property
    def first_s(self) -> float:
        return self.fixes.rows[0].time_s

    @property
    def passed_s(self) -> float:
        return max([self.fixes.rows[-1].time_s, *self.deadlines_s.values()])

    def usual_speed(self, policy: str) -> float:
        """Return a speed that two cores keep up with, to two figures."""
        instants = len({row.time_s for row in self.fixes.rows})
        run_s = max(SHORTEST_RUN_S, instants * _PLAN_S[policy] + len(self.fixes.rows) * _FIX_S)
        return float(f"{min(max((self.passed_s - self.first_s) / run_s, 1.0), FASTEST_SPEED):.2g}")
