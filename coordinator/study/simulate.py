"""The live dispatch core on a virtual clock, with ideal stations flying against the true ice."""

import logging
import math
from bisect import bisect_right
from collections.abc import Callable, Sequence

from coordinator.dispatch.core import Dispatcher
from coordinator.dispatch.ledger import Ledger
from coordinator.ice.fix import Fix
from coordinator.ice.readers.reading import counted
from coordinator.scheduling.policies import load_policy
from coordinator.scheduling.problem import Policy
from coordinator.study.ideal_station import ROUNDING_KWH, IdealStation
from coordinator.study.score import Score, Sortie
from coordinator.study.truth import TrueFloe, true_floes
from protocol.site import Site

log = logging.getLogger(__name__)

# No link ever times out here, so the monotonic clock stands still.
_MONO_S = 0.0
MAX_EXCHANGES_PER_INSTANT = 1000


def simulate(
    site: Site,
    fixes: Sequence[Fix],
    policy: str | Policy,
    seed: int = 0,
    *,
    truth: Sequence[Fix] | None = None,
    progress: Callable[[float], None] | None = None,
) -> Score:
    """Run a policy over fixes that are sorted by time. They are also the truth, unless that is given apart.

    `progress` is told the share of the fixes that has been played.
    """
    floes = true_floes(site, fixes if truth is None else truth)
    times_s = [fix.time_s for fix in fixes]
    now_s = times_s[0] if fixes else 0.0
    end_s = max([*times_s[-1:], *(floe.deadline_s or now_s for floe in floes.values())], default=now_s)
    world = _World(site, floes, load_policy(policy) if isinstance(policy, str) else policy, seed, now_s)
    played = 0
    # A flight's outcome is fixed at its launch, and a launch after the last deadline could cover nothing.
    while now_s <= end_s:
        due = bisect_right(times_s, now_s, played)
        world.step(fixes[played:due], now_s)
        if progress is not None and due > played:
            progress(due / len(fixes))
        played = due
        next_s = min(times_s[due] if due < len(fixes) else math.inf, world.core.wake_s)
        now_s = min(next_s, *(station.next_s for station in world.stations.values()))
    sorties = sorted((s for station in world.stations.values() for s in station.sorties), key=lambda s: s.launch_s)
    name = policy if isinstance(policy, str) else getattr(policy, "__name__", "custom")
    _warn_of_flat_batteries(name, sorties)
    return Score(name, floes, tuple(sorties), world.reasons, world.core.ledger.site.handoffs)


class _World:
    def __init__(self, site: Site, floes: dict[str, TrueFloe], policy: Policy, seed: int, now_s: float) -> None:
        self._policy = policy
        self.core = Dispatcher(site, Ledger(), (), now_s=now_s, mono_s=_MONO_S, seed=seed)
        self.stations = {station.name: IdealStation(station, floes, now_s) for station in site.stations}
        self.reasons: dict[str, str] = {}

    def step(self, fixes: Sequence[Fix], now_s: float) -> None:
        """Play one instant. Planning comes before launching: a sortie due now is still waiting."""
        for station in self.stations.values():
            if station.next_s <= now_s:
                station.recover(now_s)
        if fixes:
            self.core.add_fixes(fixes, now_s)
        self._settle(now_s)
        while due := [station for station in self.stations.values() if station.next_s <= now_s]:
            for station in due:
                station.launch(now_s)
            self._settle(now_s)

    def _settle(self, now_s: float) -> None:
        for _ in range(MAX_EXCHANGES_PER_INSTANT):
            for station in self.stations.values():
                if station.has_news:
                    self.core.hear(station.state(now_s), now_s, _MONO_S)
            self.core.tick(now_s, _MONO_S)
            problem = self.core.pose(now_s)
            if problem is not None:
                self.core.adopt(self._policy(problem), now_s)
            self._store()
            plans = self.core.due_plans(now_s, _MONO_S)
            if not plans:
                return
            for plan in plans:
                self.stations[plan.station].apply(plan, now_s)
        raise RuntimeError("the coordinator and the stations never agreed on a plan")

    def _store(self) -> None:
        ledger = self.core.ledger
        for name in ledger.floes.unstored:
            record = ledger.floes.get(name)
            if record is not None and (record.abandoned or record.setback):
                self.reasons[name] = _reason(record.abandoned, record.setback)
        ledger.mark_stored()


def _reason(abandoned: str, setback: str) -> str:
    if not abandoned:
        return f"it came before another try; {setback}"
    return abandoned if setback in abandoned else f"after a setback ({setback}), {abandoned}"


def _warn_of_flat_batteries(policy: str, sorties: Sequence[Sortie]) -> None:
    if flat := [sortie for sortie in sorties if sortie.energy_kwh > sortie.launch_kwh + ROUNDING_KWH]:
        log.warning(
            "%s: %s used more than the battery held, first %s to %s; the score does not allow for that: "
            "raise reserve_percent",
            policy,
            counted(len(flat), "sortie"),
            flat[0].vehicle,
            flat[0].floe,
        )
