"""Learns a vehicle's real capacity, charge rate and consumption. A figure moves only when a measurement belies it."""

from msgspec.structs import replace

from protocol.site import VehicleSpec
from protocol.trip import JOULES_PER_KWH, energy_kwh
from protocol.vehicle_messages import Report, Status
from station_node.core.memory import Learned

SAME_WITHIN = 0.02
ROUNDING = 1e-6
TAPER_FROM = 0.75  # of full; below this, a low rate is the charger's fault
TAPER_STEPS = 10
USELESS_TAPER = 0.2  # of the bulk rate: the levels beyond are not worth waiting for
NEARLY_FULL = 0.97
DEAD_RATE = 0.02  # of the site file's
SLOW_RATE = 0.6
FASTEST_RATE = 5.0  # anything above is a jump of the gauge
# A rate is measured over this gain or this time, whichever comes first, so that a coarse gauge does no harm.
MEASURED_GAIN = 0.025
MEASURED_S = 1800.0
FLIGHTS_REMEMBERED = 3
SHORTEST_FLIGHT = 0.02  # of the battery
CONSUMPTION_RATIOS = (0.5, 4.0)  # a wild report must not ground a vehicle for good


class Battery:
    def __init__(self, spec: VehicleSpec, learned: Learned) -> None:
        self.learned = learned
        self._spec = spec
        self._since: Status | None = None
        self._was_ready = False

    @property
    def full_kwh(self) -> float:
        return self.learned.full_kwh or self._spec.battery_kwh

    @property
    def capacity_kwh(self) -> float:
        """The level that charging reaches in reasonable time."""
        useless = sum(share < USELESS_TAPER for share in self.learned.taper)
        return self.full_kwh - useless * self._step_kwh

    @property
    def mean_charge_w(self) -> float:
        """The mean rate from the reserve up to `capacity_kwh`."""
        if self.learned.charger_dead:
            return 0.0
        shares = [share for share in self.learned.taper if share >= USELESS_TAPER]
        span_kwh = max(self.capacity_kwh - self._spec.reserve_kwh, self._step_kwh * TAPER_STEPS)
        lost_kwh = sum(self._step_kwh * (1 / share - 1) for share in shares)
        return self._bulk_w / (1 + lost_kwh / span_kwh)

    @property
    def consumption_ratio(self) -> float:
        """The worst of the last few flights, since a launch is guarded by it."""
        return max(self.learned.consumption_ratios)

    @property
    def trouble(self) -> str:
        if self.learned.charger_dead:
            return "its charger is dead: the battery does not rise"
        if self._bulk_w < SLOW_RATE * self._spec.charge_w:
            return f"its charger is slow: under {SLOW_RATE:.0%} of the site file's {self._spec.charge_w:g} W"
        return ""

    def level_kwh(self, from_kwh: float, after_s: float) -> float:
        """Foresee a level from the rate at `from_kwh`. That errs high, which costs only an early look at the gauge."""
        step = self._step(from_kwh)
        share = self.learned.taper[step] if self.learned.taper and step >= 0 else 1.0
        gain_kwh = 0.0 if self.learned.charger_dead else self._bulk_w * share * max(after_s, 0.0) / JOULES_PER_KWH
        return max(from_kwh, min(from_kwh + gain_kwh, self.full_kwh))

    def interrupt(self) -> None:
        """The vehicle has left or rebooted, so the next reading does not follow from the last."""
        self._since = None

    def observe(self, status: Status) -> None:
        ready, excess = status.phase == "ready", status.battery_kwh / self.full_kwh - 1
        # As it fills, even a little less counts, or an order would wait for a level that never comes. After that,
        # a small change is the gauge's noise.
        noise = ROUNDING if ready and not self._was_ready else SAME_WITHIN
        if status.battery_kwh > ROUNDING and (abs(excess) if ready else excess) > noise:
            self._learn_full(status.battery_kwh)
        self._was_ready = ready
        if ready:
            self.learned = replace(self.learned, charger_dead=False)
        if status.phase != "charging":
            self._since = None
        elif self._since is None or status.uptime_s <= self._since.uptime_s:
            self._since = status
        else:
            gain_kwh, span_s = status.battery_kwh - self._since.battery_kwh, status.uptime_s - self._since.uptime_s
            if gain_kwh >= MEASURED_GAIN * self.full_kwh or span_s >= MEASURED_S:
                self._learn_rate(max(gain_kwh, 0.0) * JOULES_PER_KWH / span_s, status.battery_kwh - gain_kwh / 2)
                self._since = status

    def observe_flight(self, report: Report) -> None:
        expected_kwh = energy_kwh(self._spec, report.away_s - report.scan_s, report.scan_s)
        if report.outcome == "aborted" or expected_kwh < SHORTEST_FLIGHT * self._spec.battery_kwh:
            return
        least, most = CONSUMPTION_RATIOS
        ratio = report.energy_kwh / expected_kwh
        ratio = 1.0 if abs(ratio - 1) < SAME_WITHIN else min(max(ratio, least), most)
        ratios = (*self.learned.consumption_ratios, ratio)[-FLIGHTS_REMEMBERED:]
        self.learned = replace(self.learned, consumption_ratios=ratios)

    @property
    def _bulk_w(self) -> float:
        return self.learned.bulk_w or self._spec.charge_w

    @property
    def _step_kwh(self) -> float:
        return self.full_kwh * (1 - TAPER_FROM) / TAPER_STEPS

    def _step(self, level_kwh: float) -> int:
        """Negative below the taper."""
        return min(int((level_kwh - TAPER_FROM * self.full_kwh) // self._step_kwh), TAPER_STEPS - 1)

    def _learn_full(self, full_kwh: float) -> None:
        if full_kwh < NEARLY_FULL * self.full_kwh:
            # Its taper began lower than we thought, and was taken for a slow charger.
            self.learned = replace(self.learned, bulk_w=None, taper=())
        self.learned = replace(self.learned, full_kwh=full_kwh)

    def _learn_rate(self, rate_w: float, level_kwh: float) -> None:
        if rate_w > FASTEST_RATE * self._spec.charge_w:
            return
        dead = rate_w < DEAD_RATE * self._spec.charge_w and level_kwh < NEARLY_FULL * self.capacity_kwh
        self.learned = replace(self.learned, charger_dead=dead)
        if dead:
            return
        step, share = self._step(level_kwh), rate_w / self._bulk_w
        if share > 1 + SAME_WITHIN or (step < 0 and share < 1 - SAME_WITHIN):
            as_stated = abs(rate_w / self._spec.charge_w - 1) < SAME_WITHIN
            self.learned = replace(self.learned, bulk_w=None if as_stated else rate_w)
            share = 1.0
        if step >= 0:
            share = 1.0 if share > 1 - SAME_WITHIN else round(share, 2)
            # A rate never rises with the level, so one measurement bounds the steps on both sides.
            taper = tuple(
                max(old, share) if n < step else min(old, share) if n > step else share
                for n, old in enumerate(self.learned.taper or (1.0,) * TAPER_STEPS)
            )
            self.learned = replace(self.learned, taper=taper if min(taper) < 1 else ())
