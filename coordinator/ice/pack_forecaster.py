"""Forecasts for real ice: each floe rides the pack, and strays from it as it has been seen to."""

import math
from collections.abc import Iterable, Sequence
from itertools import groupby

import numpy as np

from coordinator.ice import motion
from coordinator.ice.drift import Drift
from coordinator.ice.fix import Fix
from coordinator.ice.forecast import Forecast
from coordinator.ice.motion import HOUR_S, KM_H_PER_M_S, Complexes, Floats, power
from coordinator.ice.outlook import Dice, Futures, Outlook
from coordinator.ice.own_filter import GAIN, PLACE, SLOW, OwnMotion
from coordinator.ice.pack_filter import MEMORY_H
from coordinator.ice.regimes import mode_rates
from coordinator.ice.spread import FloeSpread, OwnDoubt
from coordinator.ice.trail import Trail, fix_time_s
from protocol.site import Site
from protocol.trip import Track

STEP_S = 600.0  # the pack is brought up to date this often, or sooner when many fixes wait
ROLL_H = 12.0  # without fixes, the horizon moves on in such steps
PAST_LEADS_H = (-48.0, -24.0, -12.0, -6.0, -3.0)  # where the track of a silent floe has points
YOUNG_S = 1200.0  # a shorter trail tells less than a reported velocity does
REPORT_FADE_H = 12.0


class PackForecaster:
    def __init__(self, site: Site, seed: int) -> None:
        self._site = site
        self._hours = math.ceil(site.forecast.horizon_h)
        self._dice = Dice(seed, self._hours, len(mode_rates(site.platform.lat)) + 1)
        hours = np.arange(self._hours + 1)
        spacing = np.select([hours <= 24, hours <= 48], [1, 2], 4)
        self._track_hours = hours[(hours % spacing == 0) | (hours == self._hours)]
        self._drift: Drift | None = None
        self._futures: Futures | None = None
        self._waiting: dict[str, Fix] = {}
        self._step_began_s = -math.inf
        self._learnt_in_step = 0
        self._interval_s = math.inf

    def note(self, trail: Trail) -> None:
        """Take a trail's newest fix."""
        self._waiting[trail.latest.floe] = trail.latest
        if trail.interval_s < math.inf:
            usual_s = self._interval_s
            self._interval_s = trail.interval_s if usual_s == math.inf else usual_s**0.9 * trail.interval_s**0.1

    def reaches_back_to(self, time_s: float) -> bool:
        return self._drift is None or time_s / HOUR_S >= self._drift.pack.start_h

    def settle(self, time_s: float) -> None:
        """Learn from the waiting fixes if it is time to. Call it after all the fixes of one moment."""
        if not self._waiting:
            return
        if time_s >= self._step_began_s + STEP_S:
            self._step_began_s, self._learnt_in_step = time_s, 0
        elif len(self._waiting) < self._learnt_in_step:
            return
        fixes = list(self._waiting.values())
        self._learnt_in_step += sum(fix.time_s > time_s - STEP_S for fix in fixes)
        self._learn(fixes)
        self._waiting.clear()

    def restart(self, trail: Trail) -> None:
        """Learn a floe afresh from its last two fixes."""
        self.forget(trail.latest.floe)
        if len(trail.fixes) > 1:
            self._learn(trail.fixes[-2:-1])
        self.note(trail)

    def relearn(self, trails: Iterable[Trail]) -> None:
        """Start again from the fixes that are kept, as far back as the pack remembers."""
        self._drift, self._step_began_s = None, -math.inf
        self._waiting.clear()
        fixes = sorted((fix for trail in trails for fix in trail.fixes), key=fix_time_s)
        for time_s, moment in groupby(fixes, fix_time_s):
            self._waiting.update((fix.floe, fix) for fix in moment)
            if time_s >= fixes[-1].time_s - MEMORY_H * HOUR_S:
                self.settle(time_s)

    def forget(self, floe: str) -> None:
        self._waiting.pop(floe, None)
        if self._drift:
            self._drift.forget(floe)

    def good_until_s(self) -> float:
        """Return when the last forecasts must be made again even if no fix comes."""
        return (self._futures.outlook.start_h + ROLL_H) * HOUR_S if self._futures else -math.inf

    def forecast(self, trails: Sequence[Trail], now_s: float) -> list[Forecast]:
        drift = self._drift
        assert drift is not None
        start_h = drift.pack.time_h + ROLL_H * max((now_s / HOUR_S + 1e-6 - drift.pack.time_h) // ROLL_H, 0)
        if self._futures is None or self._futures.outlook.start_h != start_h:
            widening = drift.calibration.widening(self._hours)
            self._futures = Futures(Outlook(drift.pack.state(), start_h, widening), self._dice)
        outlook = self._futures.outlook
        fixes = [trail.latest for trail in trails]
        seen_h = np.array([fix.time_s for fix in fixes]) / HOUR_S
        own = drift.estimate(fixes)
        leads_h = np.concatenate([PAST_LEADS_H, outlook.leads_h])
        central_km = _central_km(drift, own, seen_h, start_h, leads_h)
        for n, trail in enumerate(trails):
            if trail.latest.velocity_m_s is not None:
                _heed_report(central_km[n], start_h + leads_h - seen_h[n], own.mean[n, PLACE], trail)
        future_km = central_km[:, len(PAST_LEADS_H) :]
        terms, shapes = _own_doubt(drift, own, seen_h, outlook)

        points = np.r_[: len(PAST_LEADS_H), len(PAST_LEADS_H) + self._track_hours]
        times_s = (start_h + leads_h[points]) * HOUR_S
        places_km = central_km[:, points]
        firsts = np.searchsorted(times_s, seen_h * HOUR_S + 60).tolist()
        close_legs = _first_close_legs(places_km, np.array([trail.touch_km for trail in trails])).tolist()
        all_times_s, seen_km = times_s.tolist(), own.mean[:, PLACE].tolist()
        gains, seen_km2 = (1 + own.mean[:, GAIN]).tolist(), own.variances[:, PLACE].tolist()
        forecasts = []
        for n, (trail, fix, first) in enumerate(zip(trails, fixes, firsts, strict=True)):
            assert trail.known_s is not None
            track = Track([fix.time_s, *all_times_s[first:]], [seen_km[n], *places_km[n, first:].tolist()])
            doubt = OwnDoubt(terms[n], shapes, fix.time_s, seen_km2[n])
            interval_s = trail.interval_s if trail.interval_s < math.inf else self._interval_s
            forecasts.append(
                Forecast(
                    fix.floe,
                    trail.diameter_m,
                    trail.known_s,
                    fix,
                    track,
                    _deadline_s(trail, track, close_legs[n] - first + 1),
                    FloeSpread(fix.floe, self._futures, future_km[n].copy(), gains[n], doubt, trail.touch_km),
                    len(trail.fixes) > 1 or fix.velocity_m_s is not None or drift.pack_is_known(seen_h[n]),
                    trail.breach_s is not None,
                    fix_interval_s=interval_s,
                )
            )
        return forecasts

    def _learn(self, fixes: Sequence[Fix]) -> None:
        if self._drift is None:
            self._drift = Drift(self._site, min(fix.time_s for fix in fixes) / HOUR_S)
        self._drift.learn(fixes)
        self._futures = None


def _central_km(drift: Drift, own: OwnMotion, seen_h: Floats, start_h: float, leads_h: Floats) -> Complexes:
    """Return the expected centre by floe and lead."""
    rates, gains = drift.own.rates, 1 + own.mean[:, GAIN]
    reach = motion.reach_h(rates, start_h - seen_h)
    modes_km_h = own.mean[:, SLOW:GAIN]
    base_km = own.mean[:, PLACE] + (reach * modes_km_h).sum(1) - gains * drift.pack.place_km(seen_h)
    factors = np.column_stack([base_km, gains, modes_km_h * (1 + reach * rates)])
    shapes = np.vstack(
        [np.ones(len(leads_h)), drift.pack.place_km(start_h + leads_h), motion.reach_h(rates, leads_h).T]
    )
    return np.asarray(factors @ shapes)


def _heed_report(central_km: Complexes, since_h: Floats, seen_km: complex, trail: Trail) -> None:
    """Bend a track towards the velocity that came with its fix, the more so the less the fixes alone can tell."""
    fix = trail.latest
    assert fix.velocity_m_s is not None
    reported_km_h = fix.velocity_m_s * KM_H_PER_M_S
    if fix.time_s - trail.fixes[0].time_s < YOUNG_S:
        central_km[:] = seen_km + reported_km_h * since_h
        return
    ahead = np.searchsorted(since_h, 0.25)
    mismatch_km_h = reported_km_h - (central_km[ahead] - seen_km) / since_h[ahead]
    trust = trail.interval_s**2 / (trail.interval_s**2 + HOUR_S**2)
    central_km -= trust * mismatch_km_h * REPORT_FADE_H * np.expm1(-np.maximum(since_h, 0) / REPORT_FADE_H)


def _own_doubt(drift: Drift, own: OwnMotion, seen_h: Floats, outlook: Outlook) -> tuple[Floats, Floats]:
    """Return each floe's variance apart from the pack's, as terms by floe and shapes by time."""
    rates, leads_h = drift.own.rates, outlook.leads_h
    silent_h = np.maximum(outlook.start_h - seen_h, 0)
    strayed = drift.own.strayed(silent_h).diagonal(0, 1, 2).real * own.stray_km2_h2[:, None]
    reach = motion.reach_h(rates, silent_h)
    pack_km = drift.pack.place_km(outlook.start_h + leads_h)
    so_far_km2 = (
        strayed[:, PLACE]
        + (own.variances[:, SLOW:GAIN] * power(reach)).sum(1)
        + own.variances[:, GAIN] * power(pack_km[0] - drift.pack.place_km(seen_h))
    )
    missed_km2 = drift.pack.doubt_km2(seen_h, np.full(len(seen_h), drift.pack.time_h))
    modes_km2_h2 = own.variances[:, SLOW:GAIN] * power(1 + reach * rates) + strayed[:, SLOW:]
    terms = np.column_stack(
        [
            own.variances[:, PLACE] + missed_km2 + so_far_km2,
            2 * np.sqrt(so_far_km2 * modes_km2_h2[:, 0]),  # a floe that has strayed unseen goes on the same way
            modes_km2_h2,
            own.variances[:, GAIN],
            own.stray_km2_h2,
        ]
    )
    ahead = motion.reach_h(rates, leads_h).T
    shapes = np.vstack(
        [
            np.ones(len(leads_h)),
            ahead[0].real,
            power(ahead),
            power(pack_km - pack_km[0]),
            drift.own.strayed(leads_h)[:, PLACE, PLACE].real,
        ]
    )
    return terms, shapes


def _first_close_legs(places_km: Complexes, touch_km: Floats) -> motion.Rows:
    """Return the first leg of each track that could touch the safety circle, or a number past the last."""
    ranges_km = abs(places_km)
    least_km = (ranges_km[:, 1:] + ranges_km[:, :-1] - abs(np.diff(places_km))) / 2
    close = least_km <= touch_km[:, None]
    return np.asarray(np.where(close.any(1), close.argmax(1), places_km.shape[1]))


def _deadline_s(trail: Trail, track: Track, first_leg: int) -> float | None:
    if trail.breach_s is not None:
        return trail.breach_s
    if first_leg >= len(track.times_s) - 1:
        return None
    first_leg = max(first_leg, 0)
    return Track(track.times_s[first_leg:], track.places_km[first_leg:]).entry_s(trail.touch_km, track.times_s[-1])
