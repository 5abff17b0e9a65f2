"""A live radar, without I/O: bytes go in, batches of fixes come out. Its timers are in real seconds."""

import math
import re
from collections.abc import Iterable

from coordinator.ice.fix import Fix
from coordinator.ice.readers import Reading
from coordinator.ice.readers.nmea import MAX_SENTENCE_CHARS, RadarDecoder
from coordinator.ice.readers.radar_targets import MAX_TARGETS, RadarTargets
from coordinator.ice.readers.reading import Findings
from coordinator.ice.readers.sift import sift
from protocol.clock import format_minute
from protocol.site import Site
from protocol.site.feeds import FeedSettings

BATCH_S = 0.2
HEARTBEAT_S = 10.0
SETTLE_S = 10.0  # a radar this quiet will give no second opinion on a doubted plot
FAULTS_FOR_PROBLEM = 3  # with no fix between them; line noise now and then is no problem
PROBLEM_LASTS_S = 60.0
CLOCK_SLACK_S = 1800.0


class LiveRadar:
    def __init__(self, site: Site, feed: FeedSettings, clock_speed: float, known: Iterable[Fix] = ()) -> None:
        self.problem = ""
        self._site = site
        self._feed = feed
        self._clock_slack_s = max(CLOCK_SLACK_S, 10 * clock_speed)
        self._heartbeat_s = min(HEARTBEAT_S, feed.silent_after_min * 60 / clock_speed / 4)
        self._targets = RadarTargets(site.forecast.max_drift_m_s, f"{feed.name}-")
        for fix in known:
            self._targets.resume(fix)
        self._decoder = RadarDecoder(site, self._targets)
        self._findings = Findings(feed.name)
        self._unfinished = b""
        self._lines = 0
        self._heard_when_delivered = 0
        self._faults = 0
        self._skipped = 0
        self._passed: dict[str, Fix] = {}
        self._site_now_s = 0.0
        self._taken_s = self._delivered_s = self._received_s = self._faulted_s = -math.inf

    def receive(self, data: bytes, site_now_s: float, now_s: float) -> None:
        self._site_now_s, self._received_s = site_now_s, now_s
        *lines, self._unfinished = re.split(rb"[\r\n]+", self._unfinished + data)
        if len(self._unfinished) > MAX_SENTENCE_CHARS:
            lines.append(self._unfinished)
            self._unfinished = b""
        for line in lines:
            self._read(line)

    def take(self, now_s: float) -> Reading | None:
        """Return the new fixes when a batch is due, or now and then none, to show that the radar is alive."""
        if now_s - self._taken_s < BATCH_S:
            return None
        if now_s - self._received_s > SETTLE_S:
            return self.hang_up(now_s)
        return self._batch(now_s)

    def hang_up(self, now_s: float) -> Reading | None:
        """Return what is left when the stream ends, so that half a sentence is not joined to the next stream's."""
        self._read(self._unfinished)
        self._unfinished = b""
        self._targets.settle(self._findings)
        return self._batch(now_s)

    def _read(self, line: bytes) -> None:
        if line:
            self._lines += 1
            text = line.replace(b"\0", b"").decode("latin-1")
            self._decoder.read_line(self._lines % 2**32, text, self._site_now_s, self._findings)

    def _batch(self, now_s: float) -> Reading | None:
        findings, self._findings, self._taken_s = self._findings, Findings(self._feed.name), now_s
        self._judge(findings, now_s)
        reading = sift([findings], self._site)
        reading.fixes = list(filter(self._is_due, reading.fixes))
        self._skipped += reading.skipped
        alive = self._decoder.heard > self._heard_when_delivered
        if not reading.fixes and not (alive and (reading.skipped or now_s - self._delivered_s >= self._heartbeat_s)):
            return None
        reading.skipped, self._skipped = self._skipped, 0
        self._delivered_s, self._heard_when_delivered = now_s, self._decoder.heard
        return reading

    def _judge(self, findings: Findings, now_s: float) -> None:
        if findings.fixes or now_s - self._faulted_s > PROBLEM_LASTS_S:
            self.problem, self._faults = "", 0
        if findings.fixes:
            if abs((time_s := findings.fixes[-1].time_s) - self._site_now_s) > self._clock_slack_s:
                self.problem = f"the radar's time is {format_minute(time_s)} at {format_minute(self._site_now_s)}"
                self._faulted_s = now_s
        elif findings.skipped:
            self._faults, self._faulted_s = self._faults + findings.skipped, now_s
            if self._faults >= FAULTS_FOR_PROBLEM:
                hint = "" if self._decoder.heard else "; is this NMEA, at the right baud rate?"
                self.problem = findings.first_fault.removeprefix(f"{self._feed.name}: ") + hint

    def _is_due(self, fix: Fix) -> bool:
        """A radar reports each sweep, far more often than ice needs or the journal should keep."""
        last = self._passed.get(fix.floe)
        first_velocity = last and last.velocity_m_s is None and fix.velocity_m_s is not None
        if last and abs(fix.time_s - last.time_s) < self._feed.min_interval_s and not first_velocity:
            return False
        self._passed.pop(fix.floe, None)
        self._passed[fix.floe] = fix
        if len(self._passed) > MAX_TARGETS:
            del self._passed[next(iter(self._passed))]
        return True
