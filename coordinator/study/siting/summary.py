"""A study's results in words, tables and JSON. The terminal and the report show the same."""

from typing import Any

from coordinator.ice.geo import to_lat_lon
from coordinator.ice.readers.reading import counted
from coordinator.study.siting.interval import MIN_BLOCKS, Estimate
from coordinator.study.siting.layout import Layout, fleet_of, site_with
from coordinator.study.siting.record import HOUR_S
from coordinator.study.siting.study import Scored, Study
from protocol.site import Station

DOCK_HEADINGS = ("Dock", "East (km)", "North (km)", "Latitude", "Longitude", "Cable (km)", "Vehicles", "Status")
LOSS_HEADINGS = ("Layout", "Docks", "Vehicles", "Unscanned", "95% interval", "Beyond new", "95% interval")
CURVE_HEADINGS = ("Docks", "Vehicles", "Cost", "Unscanned", "95% interval")
NEW_LAYOUT = "new layout"


def stations(study: Study, layout: Layout) -> list[Station]:
    """Return a layout's stations in the order of its docks."""
    named = site_with(study.site, layout).stations
    unnamed = (station for station in named if all(station.name != dock.name for dock in layout))
    return [next(s for s in named if s.name == dock.name) if dock.name else next(unnamed) for dock in layout]


def cost(study: Study, layout: Layout) -> float | None:
    return None if study.wish.prices is None else study.wish.prices.cost(fleet_of(layout), study.rules)


def percent(estimate: Estimate | None, sign: str = "") -> str:
    return "not scored" if estimate is None else f"{estimate.share:{sign}z.1%}"


def interval(estimate: Estimate | None, sign: str = "") -> str:
    if estimate is None or estimate.interval is None:
        return "none"
    return " to ".join(f"{end:{sign}z.1%}" for end in estimate.interval)


def money(amount: float | None) -> str:
    return "" if amount is None else f"{amount:,.12g}"


def headline(study: Study) -> str:
    docks, vehicles = fleet_of(study.new.layout)
    text = f"{counted(docks, 'dock')} and {counted(vehicles, 'vehicle')}"
    if study.wish.prices is not None:
        text += f", costing {money(cost(study, study.new.layout))},"
    if study.new.loss is None:
        return f"{text} were chosen for {study.settings.policy}, but not scored."
    within = "" if study.new.loss.interval is None else f" (95% interval {interval(study.new.loss)})"
    return f"{text} leave {percent(study.new.loss)} of threats unscanned under {study.settings.policy}{within}."


def ice_sentence(study: Study) -> str:
    record = study.record
    return (
        f"The record was cut into {counted(len(record.blocks), 'block')} of {record.block_s / HOUR_S:.0f} h: "
        f"{len(record.choosing)} with {counted(record.threats_in(record.choosing), 'threat')} made the choice, and "
        f"{len(record.kept_apart)} with {counted(record.threats_in(record.kept_apart), 'threat')} "
        "were kept apart for the scores."
    )


def bound_sentence(study: Study) -> str:
    if study.bound is None:
        return "There is no lower bound: the study was stopped before the model was solved."
    loss, solution = study.bound
    within = "too few blocks for an interval" if loss.interval is None else f"95% interval {interval(loss)}"
    early = "" if solution.solved else " The solver stopped early, so this is its dual bound."
    claim = "cannot rule out that a layout of these numbers scans all"
    if solution.bound:
        claim = f"shows that any policy and layout of these numbers loses at least {solution.bound} of"
    return (
        f"Lower bound: {percent(loss)} ({within}). The model, which has hindsight, {claim} "
        f"the {counted(int(solution.tally.threats.sum()), 'threat')} in its scenarios. "
        f"This holds for the candidate set ({counted(_places(study), 'place')}), not for other places.{early}"
    )


def notes(study: Study) -> list[str]:
    """Return what the planner must know before trusting the figures."""
    found, loss, target = [], study.new.loss, study.wish.target
    if study.stopped:
        found.append(f"The search was cut short ({study.stopped}), so this is the best layout so far.")
    if any(scored.loss is None for scored in (study.new, study.present, study.ring, *study.outages)):
        found.append("The scoring was stopped before every layout had a score.")
    if not study.record.kept_apart:
        found.append(
            "The record is too short to keep any ice apart or to support an interval. "
            "The losses are on the ice that made the choice, so they flatter the new layout."
        )
    elif loss is not None and loss.interval is None:
        found.append(
            f"The record is too short to support an interval: fewer than {MIN_BLOCKS} of the blocks kept apart hold "
            "a threat. Take the losses as rough, and give a longer record if you can."
        )
    if loss is not None and target is not None and not meets_target(study):
        advice = " A higher --target buys a margin." if target < 1 else ""
        found.append(
            f"The target is {target:.1%} scanned, "
            f"but on the ice kept apart this fleet scans {1 - loss.share:.1%}.{advice}"
        )
    if (extra := study.present.extra_loss) is not None and extra.interval is not None:
        if extra.interval[1] < 0:
            found.append("The present layout does clearly better than the new one on the ice kept apart.")
        elif extra.interval[0] <= 0 and study.new.layout != study.present.layout:
            found.append("The ice kept apart cannot tell the new layout's loss from the present one's.")
    if loss is not None and study.bound is not None and study.bound.loss.share > loss.share:
        found.append(
            "The lower bound is above the new layout's loss. It is for the ice that made the choice, "
            "which may be harder than the ice kept apart, and for the candidate places only."
        )
    return found


def meets_target(study: Study) -> bool | None:
    if study.wish.target is None or study.new.loss is None:
        return None
    return round(1 - study.new.loss.share - study.wish.target, 9) >= 0


def status(study: Study, station: Station) -> str:
    if any(dock.name == station.name for dock in study.rules.built):
        return "built"
    return "as now" if any(other.name == station.name for other in study.site.stations) else "new"


def dock_rows(study: Study) -> list[tuple[str, ...]]:
    return [
        (
            station.name,
            f"{station.place_km.real:z.3f}",
            f"{station.place_km.imag:z.3f}",
            *(f"{degrees:z.4f}" for degrees in to_lat_lon(study.site.platform, station.place_km)),
            f"{abs(station.place_km):.1f}",
            str(len(station.vehicles)),
            status(study, station),
        )
        for station in stations(study, study.new.layout)
    ]


def named_scores(study: Study) -> list[tuple[str, Scored]]:
    outages = zip(stations(study, study.new.layout), study.outages, strict=True)
    return [
        (NEW_LAYOUT, study.new),
        ("present layout", study.present),
        (f"even ring at {abs(study.ring.layout[0].place_km):.3g} km", study.ring),
        *((f"new, with {station.name} out", outage) for station, outage in outages),
    ]


def loss_rows(study: Study) -> list[tuple[str, ...]]:
    return [
        (
            name,
            *map(str, fleet_of(layout)),
            percent(loss),
            interval(loss),
            *(("", "") if name == NEW_LAYOUT or extra is None else (percent(extra, "+"), interval(extra, "+"))),
        )
        for name, (layout, loss, extra) in named_scores(study)
    ]


def curve(study: Study) -> list[Scored]:
    scored = (point for point in (study.new, *study.curve) if point.loss is not None)
    return sorted(scored, key=lambda point: (cost(study, point.layout) or 0, fleet_of(point.layout)))


def curve_rows(study: Study) -> list[tuple[str, ...]]:
    return [
        (*map(str, fleet_of(layout)), money(cost(study, layout)) or "no prices", percent(loss), interval(loss))
        for layout, loss, _ in curve(study)
    ]


def as_json(study: Study) -> dict[str, Any]:
    record, new = study.record, stations(study, study.new.layout)
    return {
        "policy": study.settings.policy,
        "seed": study.settings.seed,
        "stations": [_station_json(study, station) for station in new],
        "vehicles": fleet_of(study.new.layout).vehicles,
        "cost": cost(study, study.new.layout),
        "target_met": meets_target(study),
        "bound": _bound_json(study),
        "new": _scored_json(study, study.new),
        "present": _scored_json(study, study.present),
        "ring": _scored_json(study, study.ring) | {"radius_km": round(abs(study.ring.layout[0].place_km), 3)},
        "one_dock_out": [
            {"station": station.name} | _scored_json(study, outage)
            for station, outage in zip(new, study.outages, strict=True)
        ],
        "curve": [_scored_json(study, point) for point in curve(study)],
        "ice": {
            "block_hours": round(record.block_s / HOUR_S, 3),
            "choosing": {"blocks": len(record.choosing), "threats": record.threats_in(record.choosing)},
            "kept_apart": {"blocks": len(record.kept_apart), "threats": record.threats_in(record.kept_apart)},
            "scoring_scenarios": study.scoring_scenarios,
        },
        "simulations": study.simulations,
        "stopped": study.stopped,
        "notes": notes(study),
    }


def _station_json(study: Study, station: Station) -> dict[str, Any]:
    lat, lon = to_lat_lon(study.site.platform, station.place_km)
    place = {
        "east_km": station.place_km.real,
        "north_km": station.place_km.imag,
        "lat": round(lat, 6),
        "lon": round(lon, 6),
    }
    return {"name": station.name, **place, "vehicles": len(station.vehicles), "status": status(study, station)}


def _bound_json(study: Study) -> dict[str, Any] | None:
    if study.bound is None:
        return None
    loss, solution = study.bound
    counts = {"unscanned": solution.bound, "threats": int(solution.tally.threats.sum()), "candidates": _places(study)}
    return (
        _estimate_json(loss, "loss", "interval")
        | counts
        | {"holds_for": "the candidate set", "solved": solution.solved}
    )


def _scored_json(study: Study, scored: Scored) -> dict[str, Any]:
    found = fleet_of(scored.layout)._asdict() | {"cost": cost(study, scored.layout)}
    found |= _estimate_json(scored.loss, "loss", "interval")
    return found if scored is study.new else found | _estimate_json(scored.extra_loss, "extra_loss", "extra_interval")


def _estimate_json(estimate: Estimate | None, share_key: str, interval_key: str) -> dict[str, Any]:
    if estimate is None:
        return dict.fromkeys((share_key, interval_key))
    ends = estimate.interval and [round(end, 6) for end in estimate.interval]
    return {share_key: round(estimate.share, 6), interval_key: ends}


def _places(study: Study) -> int:
    return len(study.rules.built) + len(study.rules.candidates)
