"""Floes on paths that a test writes as a function of the hour."""

from itertools import groupby

from coordinator.ice.fix import Fix
from coordinator.ice.tracker import Tracker
from tests.support import HOUR_S, make_site

EXACT = make_site()
REAL = make_site(exact=False)


def fix(floe, hour, place_km, velocity_m_s=None, diameter_m=1000):
    drift = () if velocity_m_s is None else (velocity_m_s.real, velocity_m_s.imag)
    return Fix(floe, hour * HOUR_S, place_km.real, place_km.imag, diameter_m, *drift)


def along(floe, path, hours):
    return [fix(floe, hour, path(hour)) for hour in hours]


def played(fixes, site=REAL, seed=0):
    """Return a tracker that got the fixes a moment at a time, and was asked for forecasts after each."""
    tracker = Tracker(site, seed)
    for now_s, moment in groupby(sorted(fixes, key=lambda fix: fix.time_s), lambda fix: fix.time_s):
        tracker.add(list(moment))
        tracker.forecasts(now_s)
    return tracker


def forecast_at(tracker, floe, hour):
    return tracker.forecasts(hour * HOUR_S)[floe]


def error_km(forecast, path, hour):
    return abs(forecast.track.at(hour * HOUR_S) - path(hour))
