"""The conversation with the coordinator: which plans count, and when a state goes out."""

import math
from collections import deque

from protocol.codec import decode
from protocol.errors import FatalError, MalformedError
from protocol.messages import Plan
from station_node.core.memory import HeldPlan
from station_node.core.timekeeping import Now

MAX_PLANS_PER_S = 500
MAX_STATES_PER_S = 200
PLAN_UNIT_BYTES = 4096  # a larger plan counts as several
MAX_EPOCH = 2**61  # leaves room to count on
_REMEMBERED_STATES = 256


class SupersededError(FatalError):
    """A newer node has taken this station's name."""


class _Allowance:
    """A token bucket that holds one second's worth."""

    def __init__(self, per_s: float) -> None:
        self._per_s = per_s
        self._clear_s = -math.inf  # when all that was spent has been earned back

    @property
    def open_s(self) -> float:
        return self._clear_s - 1.0

    def spend(self, cost: float, now_s: float) -> bool:
        if now_s < self.open_s:
            return False
        self._clear_s = max(self._clear_s, now_s) + cost / self._per_s
        return True


class Uplink:
    def __init__(self, station: str, epoch: int, heartbeat_s: float) -> None:
        self.epoch = epoch
        self.revision = 0
        self.due_s = -math.inf  # monotonic
        self._station, self._heartbeat_s = station, heartbeat_s
        self._echoed = False
        self._sent: deque[Now] = deque(maxlen=_REMEMBERED_STATES)
        self._gist: object = None
        self._plans, self._states = _Allowance(MAX_PLANS_PER_S), _Allowance(MAX_STATES_PER_S)

    def admit(self, payload: bytes, held: HeldPlan, now: Now) -> Plan | None:
        """Return a plan that is meant for this boot and is not old. Raises MalformedError and SupersededError."""
        if not self._plans.spend(1 + len(payload) // PLAN_UNIT_BYTES, now.monotonic_s):
            raise MalformedError(f"more than {MAX_PLANS_PER_S} plans a second")
        plan = decode(payload, Plan)
        if plan.station != self._station:
            raise MalformedError(f"a plan for station {plan.station}")
        if plan.heard_epoch > MAX_EPOCH:
            raise MalformedError(f"an epoch past {MAX_EPOCH}")
        if plan.heard_epoch < self.epoch:
            return None
        if not self._echoed and (plan.heard_epoch > self.epoch or self.sent_at_s(plan) is None):
            # An earlier boot got as high as this one, whose database or clock must have gone back.
            self.epoch = plan.heard_epoch + 1
            self.hurry()
            return None
        if (plan.epoch, plan.revision) < (held.epoch, held.revision):
            return None
        if plan.heard_epoch > self.epoch:
            raise SupersededError(
                f"superseded: the coordinator has heard a newer node for station {self._station}, so this one stops"
            )
        self._echoed = True
        return plan

    def sent_at_s(self, plan: Plan) -> float | None:
        """Return the monotonic time of the state that a plan echoes; the earliest, if the clock has repeated itself."""
        return next((sent.monotonic_s for sent in self._sent if sent.site_s == plan.heard_sent_s), None)

    def hurry(self) -> None:
        self.due_s = -math.inf

    def take_turn(self, gist: object, now: Now) -> bool:
        """Return whether to send a state now: its gist has changed, or a heartbeat is due."""
        if gist == self._gist and now.monotonic_s < self.due_s:
            return False
        if not self._states.spend(1, now.monotonic_s):
            self.due_s = self._states.open_s
            return False
        self._gist, self.due_s = gist, now.monotonic_s + self._heartbeat_s
        self.revision += 1
        self._sent.append(now)
        return True
