"""Turns what the readers found into a Reading: drops repeats and impossible jumps, and fills in sizes."""

import math
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import accumulate, pairwise

from msgspec.structs import replace

from coordinator.ice.fix import Fix
from coordinator.ice.readers.reading import UNKNOWN_SIZE, Findings, Reading, counted, quoted
from protocol.clock import format_time
from protocol.errors import InputError
from protocol.site import Site

POSITION_SLACK_KM = 0.5  # beyond a floe's radius: how far two honest fixes of it may disagree
SAME_PLACE_KM = 0.05
MOVE_COST_FIXES = 10  # more fixes than this on the far side of a jump show that the buoy really was moved
LOOK_BACK_FIXES = 2 * MOVE_COST_FIXES + 2
MAX_WARNINGS = 200


def sift(sources: Sequence[Findings], site: Site) -> Reading:
    """Raises InputError if rows without a name are plainly not one floe."""
    return _Sieve(sources, site).run()


class _Sieve:
    """Works on indexes into the fixes of all sources, laid end to end."""

    def __init__(self, sources: Sequence[Findings], site: Site) -> None:
        self._sources = sources
        self._max_drift_m_s = site.forecast.max_drift_m_s
        self._default_diameter_m = site.ice.default_diameter_m
        self._fixes = [fix for source in sources for fix in source.fixes]
        self._starts = [0, *accumulate(len(source.fixes) for source in sources)]
        self._dropped: set[int] = set()
        self._faults: list[tuple[int, str]] = []
        self._repeats: Counter[Findings] = Counter()
        self._unsized: dict[Findings, list[int]] = defaultdict(list)

    def run(self) -> Reading:
        fixes = self._fixes
        order = sorted(range(len(fixes)), key=lambda index: fixes[index].time_s)
        tracks: dict[str, list[int]] = defaultdict(list)
        suspect, unsized = set(), set()
        for index in order:  # in this order, not floe by floe, neighbours are still in the processor's cache
            fix = fixes[index]
            track = tracks[fix.floe]
            if track and not self._can_drift(fixes[track[-1]], fix):
                suspect.add(fix.floe)
            if fix.diameter_m == UNKNOWN_SIZE:
                unsized.add(fix.floe)
            track.append(index)
        spellings: dict[str, str] = {}
        for floe, track in tracks.items():
            if floe in suspect:
                track = self._without_jumps(self._without_repeats(track))
            if floe in unsized:
                self._fill_sizes(track)
            if (twin := spellings.setdefault(floe.casefold(), floe)) != floe:
                source, place = self._origin(track[0])
                source.note(f"{quoted(floe)} and {quoted(twin)} were taken as two floes", place, topic="case")
        self._report()
        warnings = [warning for source in self._sources for warning in source.warnings()]
        if len(warnings) > MAX_WARNINGS:
            warnings[MAX_WARNINGS:] = [f"and {len(warnings) - MAX_WARNINGS} more warnings"]
        kept = [fixes[index] for index in order if index not in self._dropped]
        return Reading(kept, sum(source.skipped for source in self._sources), warnings)

    def _origin(self, index: int) -> tuple[Findings, int]:
        number = bisect_right(self._starts, index) - 1
        return self._sources[number], self._sources[number].places[index - self._starts[number]]

    def _can_drift(self, earlier: Fix, later: Fix) -> bool:
        span_s = later.time_s - earlier.time_s
        reach_km = POSITION_SLACK_KM + earlier.diameter_m / 2000 + self._max_drift_m_s * span_s / 1000
        return span_s > 0 and _apart_km(earlier, later) <= reach_km

    def _without_repeats(self, track: list[int]) -> list[int]:
        kept: list[int] = []
        for index in track:
            fix = self._fixes[index]
            for other in reversed(kept[-LOOK_BACK_FIXES:]):
                if self._fixes[other].time_s != fix.time_s:
                    kept.append(index)
                    break
                if _apart_km(self._fixes[other], fix) <= SAME_PLACE_KM:
                    self._fixes[other] = _merged(self._fixes[other], fix)
                    self._dropped.add(index)
                    self._repeats[self._origin(index)[0]] += 1
                    break
            else:
                kept.append(index)
        return kept

    def _without_jumps(self, track: list[int]) -> list[int]:
        fixes = [self._fixes[index] for index in track]
        first_at = {fix.time_s: n for n, fix in reversed(list(enumerate(fixes)))}
        source, place = self._origin(track[0])
        if source.nameless and len(first_at) <= len(fixes) / 2:
            raise InputError(
                f"{source.where(place)}: the fixes are in several places at one time, and nothing names the floes; "
                "name their column with --column floe=HEADING"
            )
        chain = self._longest_chain(fixes)
        if 2 * len(chain) <= len(first_at):
            chain = sorted(first_at.values())  # no majority says which fixes are the wrong ones
        for n in set(range(len(fixes))).difference(chain):
            witness = fixes[chain[max(bisect_right(chain, n) - 1, 0)]]
            self._dropped.add(track[n])
            self._faults.append((track[n], _describe_jump(witness, fixes[n])))
        for a, b in pairwise(chain):
            if not self._can_drift(fixes[a], fixes[b]):
                source, place = self._origin(track[b])
                text = f"{_describe_jump(fixes[a], fixes[b])}; kept, as the other fixes do not show it to be wrong"
                source.note(text, place, topic="moved")
                break
        return [track[n] for n in chain]

    def _longest_chain(self, fixes: list[Fix]) -> list[int]:
        """Choose the most fixes that ice could pass through in turn, and of such chains the shortest in km.

        Comparing each fix with the last good one would not do: a wrong first fix would condemn all the rest.
        """
        scores: list[tuple[int, float]] = []  # of the best chain that ends at each fix
        leaders: list[int] = []  # the best ending so far
        parents: list[int] = []
        for n, fix in enumerate(fixes):
            score, parent = (1, 0.0), -1
            if n and fixes[leader := leaders[-1]].time_s < fix.time_s:
                moved = (scores[leader][0] + 1 - MOVE_COST_FIXES, scores[leader][1] - _apart_km(fixes[leader], fix))
                score, parent = max((score, parent), (moved, leader))
            for before in range(n - 1, max(n - 1 - LOOK_BACK_FIXES, -1), -1):
                if scores[leaders[before]][0] + 1 < score[0]:
                    break
                if self._can_drift(fixes[before], fix):
                    drifted = (scores[before][0] + 1, scores[before][1] - _apart_km(fixes[before], fix))
                    score, parent = max((score, parent), (drifted, before))
            scores.append(score)
            parents.append(parent)
            leaders.append(leaders[-1] if n and scores[leaders[-1]] >= score else n)
        chain = [leaders[-1]]
        while parents[chain[-1]] >= 0:
            chain.append(parents[chain[-1]])
        return chain[::-1]

    def _fill_sizes(self, track: list[int]) -> None:
        fixes = self._fixes
        size_m = next((fixes[index].diameter_m for index in track if fixes[index].diameter_m != UNKNOWN_SIZE), None)
        if size_m is None:
            size_m = self._default_diameter_m
            self._unsized[self._origin(track[0])[0]].append(track[0])
        for index in track:
            fix = fixes[index]
            if fix.diameter_m == UNKNOWN_SIZE:
                fixes[index] = replace(fix, diameter_m=size_m)
            else:
                size_m = fix.diameter_m

    def _report(self) -> None:
        for index, cause in sorted(self._faults):
            source, place = self._origin(index)
            source.skip(place, cause)
        for source, count in self._repeats.items():
            source.note(f"{counted(count, 'repeated fix')} dropped")
        for source, firsts in self._unsized.items():
            text = f"no size for {counted(len(firsts), 'floe')}: taken as {self._default_diameter_m:g} m wide"
            source.note(f"{text} (the default; set default_diameter_m in [ice])", self._origin(min(firsts))[1])


def _apart_km(a: Fix, b: Fix) -> float:
    return math.hypot(a.east_km - b.east_km, a.north_km - b.north_km)


def _merged(first: Fix, repeat: Fix) -> Fix:
    if first.drift_east_m_s is None and repeat.drift_east_m_s is not None:
        first = replace(first, drift_east_m_s=repeat.drift_east_m_s, drift_north_m_s=repeat.drift_north_m_s)
    return replace(first, diameter_m=repeat.diameter_m) if first.diameter_m == UNKNOWN_SIZE else first


def _describe_jump(good: Fix, fix: Fix) -> str:
    distance_km, span_s = _apart_km(good, fix), abs(fix.time_s - good.time_s)
    if not span_s:
        return f"{quoted(fix.floe)} has another fix at {format_time(fix.time_s)}, {distance_km:.1f} km away"
    speed_m_s = distance_km * 1000 / span_s
    return f"{quoted(fix.floe)} jumps {distance_km:.1f} km at {speed_m_s:.1f} m/s, at {format_time(fix.time_s)}"
