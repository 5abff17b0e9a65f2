import heapq
import itertools
import random

import pytest

from protocol.frames import Frame, Kind, Splitter, decode_frame, encode_frame
from protocol.link import (
    MAX_BURST_FRAMES,
    MAX_FRAMES_PER_S,
    MAX_OUTPUT_FRAMES,
    MAX_QUEUED,
    RETRY_WAITS_S,
    Dropped,
    Failed,
    Link,
    LinkState,
    PeerBooted,
    Received,
)
from protocol.vehicle_messages import Confirm, Poll, ToDock, ToVehicle
from tests.protocol.sample_messages import LINK_MESSAGES, MISSION, REPORT, STATUS

DOCK, VEHICLE = 0, 1
STEP_S = 0.02


def clean(data, chance):
    return [(0, data)]


def bytewise(data, chance):
    return [(0, bytes([byte])) for byte in data]


def lossy(data, chance):
    frames = [bytearray(b"\0" + piece + b"\0") for piece in Splitter().feed(data) if chance.random() > 0.08]
    for frame in frames:
        if chance.random() < 0.08:
            frame[chance.randrange(len(frame))] ^= 0x10
    return [(0, bytes(frame)) for frame in frames]


def slow(data, chance):
    return [(0.7, data)]


def shuffling(data, chance):
    return [(chance.uniform(0, 0.6), data) for _ in range(chance.randint(1, 3))]


def hostile(data, chance):
    """Loses some, and brings others again up to a minute later."""
    return [(chance.choice([0, 0, 0.1, chance.uniform(0, 60)]), data) for _ in range(chance.randrange(4))]


class Pair:
    def __init__(self, transport=clean, seed=0):
        self.transport, self.chance = transport, random.Random(seed)
        self.ends = [Link(11, ToDock | ToVehicle), Link(22, ToDock | ToVehicle)]
        self.events = [[], []]
        self.now_s = 0.0
        self._in_transit, self._order = [], itertools.count()

    def reboot(self, side):
        self.ends[side] = Link(self.chance.randint(100, 2**32 - 1), ToDock | ToVehicle)

    def send(self, side, message):
        return self.ends[side].send(message, self.now_s)

    def received(self, side):
        return [event.message for event in self.events[side] if isinstance(event, Received)]

    def run(self, span_s):
        for _ in range(round(span_s / STEP_S)):
            self.now_s += STEP_S
            for side, end in enumerate(self.ends):
                self.events[side] += end.tick(self.now_s)
                if output := end.take_output():
                    for delay_s, data in self.transport(output, self.chance):
                        heapq.heappush(self._in_transit, (self.now_s + delay_s, next(self._order), 1 - side, data))
            while self._in_transit and self._in_transit[0][0] <= self.now_s:
                _, _, side, data = heapq.heappop(self._in_transit)
                self.events[side] += self.ends[side].receive(data, self.now_s)


@pytest.fixture
def pair():
    """Two ends that have met."""
    pair = Pair()
    pair.send(VEHICLE, STATUS)
    pair.run(1)
    assert pair.events == [[PeerBooted(first=True), Received(STATUS)], [PeerBooted(first=True)]]
    pair.events = [[], []]
    return pair


@pytest.mark.parametrize("transport", [clean, bytewise, lossy, slow, shuffling])
@pytest.mark.parametrize("seed", range(3))
def test_one_conversation_over_every_transport(transport, seed):
    pair = Pair(transport, seed)
    down = [LINK_MESSAGES[name] for name in ("poll", "mission", "confirm")]
    up = [LINK_MESSAGES[name] for name in ("status", "answer", "report")]
    for _ in range(3):
        for request, reply in zip(down, up, strict=True):
            assert pair.send(DOCK, request) and pair.send(VEHICLE, reply)
        pair.run(16)
    assert (pair.received(VEHICLE), pair.received(DOCK)) == (down * 3, up * 3)
    assert [end.state for end in pair.ends] == [LinkState.UP] * 2


@pytest.mark.parametrize("seed", range(12))
def test_late_frames_and_reboots_never_repeat_reorder_or_misdeliver(seed):
    pair = Pair(hostile, seed)
    meant_for, boots, newest = {}, [[end.boot_id] for end in pair.ends], {}
    for number in range(250):
        side = pair.chance.randrange(2)
        if pair.chance.random() < 0.08:
            pair.reboot(side)
            boots[side].append(pair.ends[side].boot_id)
        meant_for[number] = pair.ends[side].peer_id
        pair.send(side, Confirm(order=str(number)))
        pair.run(0.4)
        for side, end in enumerate(pair.ends):
            for message in pair.received(side):
                assert meant_for[int(message.order)] in (0, end.boot_id)
                assert int(message.order) > newest.get(side, -1)
                newest[side] = int(message.order)
            if end.peer_id:
                believed = boots[1 - side].index(end.peer_id)
                assert believed >= newest.get((side, "boot"), 0)
                newest[side, "boot"] = believed
        pair.events = [[], []]
    assert min(newest[DOCK], newest[VEHICLE]) > 200

    pair.transport = clean
    for _ in range(2):
        pair.send(DOCK, Poll())
        pair.run(10)
    assert pair.received(VEHICLE)[-1] == Poll()


def test_a_mission_for_an_earlier_boot_never_reaches_the_next(pair):
    pair.send(DOCK, MISSION)
    pair.reboot(VEHICLE)
    pair.run(10)
    assert pair.events[DOCK] == [PeerBooted(first=False, unconfirmed=(MISSION,))]
    assert pair.received(VEHICLE) == []


def test_the_last_words_of_an_earlier_boot_are_not_handed_over_with_the_reboot(pair):
    pair.send(VEHICLE, STATUS)
    stale = pair.ends[VEHICLE].take_output()
    welcome = encode_frame(Frame(1, Kind.WELCOME, 33, 11, 2, None))
    assert pair.ends[DOCK].receive(stale + welcome, pair.now_s) == [PeerBooted(first=False)]


def test_a_restarted_senders_counter_is_not_taken_for_old(pair):
    for number in range(5):
        pair.send(VEHICLE, Confirm(order=f"o{number}"))
    pair.run(1)
    pair.reboot(VEHICLE)
    pair.send(VEHICLE, REPORT)
    pair.run(1)
    assert pair.events[DOCK][-2:] == [PeerBooted(first=False), Received(REPORT)]


def test_it_gives_up_on_a_silent_peer_and_delivers_nothing_later(pair):
    transmissions = []
    pair.transport = lambda data, chance: transmissions.append(data) or []
    pair.send(DOCK, MISSION)
    pair.send(DOCK, Poll())
    pair.run(7)
    assert pair.events[DOCK] == [Failed((MISSION, Poll()))]
    assert pair.ends[DOCK].state is LinkState.FAILED
    assert transmissions == transmissions[:1] * len(RETRY_WAITS_S)

    pair.transport = clean
    pair.send(DOCK, Confirm(order="o"))
    pair.run(7)
    assert pair.received(VEHICLE) == [Confirm(order="o")]
    assert pair.ends[DOCK].state is LinkState.UP


def test_a_process_that_was_suspended_sends_nothing_old(pair):
    dock = pair.ends[DOCK]
    dock.send(MISSION, 1)
    dock.take_output()
    assert dock.tick(3600) == [Failed((MISSION,))]
    assert dock.take_output() == b""


def test_a_slow_line_is_given_time_to_carry_the_frame():
    link = Link(11, ToDock, baud=1200)
    link.receive(encode_frame(Frame(1, Kind.WELCOME, 22, 11, 1, None)), 0)
    link.send(MISSION, 0)
    assert link.due_s > len(link.take_output()) / 120 + RETRY_WAITS_S[0]


def test_the_queue_is_bounded_and_holds_no_twins(pair):
    assert all(pair.send(DOCK, Poll()) for _ in range(20))
    taken = [pair.send(DOCK, Confirm(order=f"o{number}")) for number in range(MAX_QUEUED)]
    assert taken == [True] * (MAX_QUEUED - 1) + [False]
    pair.run(1)
    assert len(pair.received(VEHICLE)) == MAX_QUEUED


def test_an_unreadable_message_is_dropped_but_blocks_nothing(pair):
    pair.send(VEHICLE, {"type": "song"})
    pair.send(VEHICLE, STATUS)
    pair.run(1)
    dropped, received = pair.events[DOCK]
    assert "song" in dropped.cause
    assert received == Received(STATUS)


def test_an_echo_is_not_a_peer():
    link = Link(11, ToVehicle)
    link.send(Poll(), 0)
    assert link.receive(link.take_output(), 0) == []
    assert link.take_output() == b""


def test_a_flood_is_refused_at_the_stated_rate_and_the_link_recovers(pair):
    dock, hello = pair.ends[DOCK], encode_frame(Frame(1, Kind.HELLO, 22, 0, 9, None))
    assert dock.receive(hello * 5000, 100) == [Dropped("more than 500 frames a second", 5000 - MAX_BURST_FRAMES)]
    assert len([decode_frame(piece) for piece in Splitter().feed(dock.take_output())]) == MAX_OUTPUT_FRAMES
    assert dock.receive(hello * 5000, 101)[0].count == 5000 - MAX_FRAMES_PER_S
    pair.now_s = 102
    pair.send(VEHICLE, REPORT)
    pair.run(1)
    assert pair.received(DOCK) == [REPORT]
