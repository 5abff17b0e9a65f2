"""Keeps the bench's processes running, as systemd would, except where the fault script says otherwise."""

import logging
import math
import signal
import time
from collections import Counter, defaultdict, deque
from collections.abc import Iterable

from firmware_sim.bench.faults import DOCK_CLOCK, Strike
from firmware_sim.bench.processes import Process
from firmware_sim.bench.stack import Stack
from protocol.clock import format_minute
from protocol.errors import FatalError, InputError

# A process that fails by itself this often will go on failing.
MAX_FAILURES = 5
FAILURE_SPAN_S = 60.0
_BAD_INPUT_STATUS = 2
_ENDED_FROM_OUTSIDE = (0, -signal.SIGKILL, -signal.SIGTERM, -signal.SIGINT, -signal.SIGHUP)

log = logging.getLogger(__name__)


class Keeper:
    def __init__(self, stack: Stack, broker: Process | None, strikes: Iterable[Strike] = ()) -> None:
        self._stack, self._broker = stack, broker
        edges = [(strike.at_s, False, strike) for strike in strikes]
        edges += [(strike.until_s, True, strike) for _, _, strike in edges]
        self._edges = deque(sorted(edges, key=lambda edge: edge[:2]))
        self._held: Counter[tuple[str, Process]] = Counter()  # strikes may overlap
        self._failures_s: dict[Process, deque[float]] = defaultdict(lambda: deque(maxlen=MAX_FAILURES))

    @property
    def next_strike_s(self) -> float:
        return self._edges[0][0] if self._edges else math.inf

    def strike(self, now_s: float) -> None:
        """Begin and end the faults that are due."""
        while self.next_strike_s <= now_s:
            _, ending, strike = self._edges.popleft()
            process = self._victim(strike)
            self._held[strike.verb, process] += -1 if ending else 1
            if not ending or strike.until_s > strike.at_s:
                what = f"{strike.name} {strike.subject}".strip()
                log.info("%s: fault %s%s", format_minute(now_s), what, " ends" if ending else "")
            if strike.name == DOCK_CLOCK:
                self._stack.set_dock_clock(strike.subject, 0.0 if ending else strike.clock_error_s)
            elif strike.verb == "kill" and not ending:
                process.kill()
            elif strike.verb == "pause":
                process.send_signal(signal.SIGSTOP if self._held["pause", process] else signal.SIGCONT)

    def revive(self) -> None:
        """Start what has died. Raises InputError or FatalError, in its words, for a process that cannot run."""
        for process in filter(None, (self._broker, *self._stack.processes)):
            status = process.exit_status
            if status is None or self._held["kill", process] or self._held["pause", process]:
                continue
            if status == _BAD_INPUT_STATUS:
                raise InputError(f"{process.name} refused to run: {process.last_words()}")
            if status not in _ENDED_FROM_OUTSIDE:
                failures_s = self._failures_s[process]
                failures_s.append(time.monotonic())
                if len(failures_s) == MAX_FAILURES and failures_s[-1] - failures_s[0] < FAILURE_SPAN_S:
                    raise FatalError(f"{process.name} failed {MAX_FAILURES} times: {process.last_words()}")
            cause = signal.strsignal(-status) if status < 0 else f"status {status}: {process.last_words()}"
            log.warning("%s ended (%s); starting it again", process.name, cause)
            process.start()

    def _victim(self, strike: Strike) -> Process:
        if strike.part == "broker":
            assert self._broker is not None, "a script that strikes another's broker is refused when it is read"
            return self._broker
        if strike.part == "coordinator":
            return self._stack.coordinator
        return (self._stack.nodes if strike.part == "node" else self._stack.vehicles)[strike.subject]
