"""A broker and its links at their worst: they drop, repeat, delay, reorder, partition and replay."""

from collections import Counter

from tests.soak.scenario import FAULTS_END_S, HEARTBEAT_SITE_S

COORDINATOR = "coordinator"
BROKER = "broker"
LATENCY_S = (0.001, 0.01)  # real


class Network:
    def __init__(self, timeline):
        self._timeline, self._chance = timeline, timeline.chance
        self.cuts = Counter()  # by (client or BROKER, "up" or "down")
        self.bad_spells = []  # each one's share of messages that are hit
        self._history = []

    def is_cut(self, client, way):
        return bool(self.cuts[client, way] or self.cuts[BROKER, way])

    def send(self, sender, receiver, deliver, payload):
        if self.is_cut(sender, "up"):
            return
        timeline, chance = self._timeline, self._chance
        message = receiver, deliver, payload
        self._history.append(message)
        delays_s = [chance.uniform(*LATENCY_S)]
        if self.bad_spells and chance.random() < max(self.bad_spells):
            harm = chance.choice(("messages dropped", "messages repeated", "messages delayed"))
            timeline.counts[harm] += 1
            late_s = chance.choice((0.02, 1, 8)) * chance.random() * HEARTBEAT_SITE_S / timeline.speed
            late_s = min(late_s, timeline.real_until(FAULTS_END_S))
            delays_s = {"messages dropped": [], "messages repeated": [*delays_s, late_s]}.get(harm, [late_s])
        for delay_s in delays_s:
            timeline.after(delay_s, self._arrive, *message)

    def replay(self):
        """Deliver again a run of messages from any time in the past, as a broker that had kept them might."""
        first = self._chance.randrange(len(self._history) + 1)
        for message in self._history[first : first + 8]:
            self._timeline.counts["messages replayed"] += 1
            self._timeline.after(0, self._arrive, *message)

    def _arrive(self, receiver, deliver, payload):
        if not self.is_cut(receiver, "down"):
            deliver(payload)
