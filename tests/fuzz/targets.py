"""What the fuzzers run on each input, and how they change one. Nothing here needs atheris."""

import random
from collections import Counter

import msgpack

from firmware_sim.conformance.sniffer import in_words, records
from firmware_sim.vehicle.core import VehicleCore
from firmware_sim.vehicle.lone import lone_site
from protocol import codec
from protocol.errors import MalformedError
from protocol.frames import LINK_VERSION, NOBODY, Frame, Kind, Splitter, decode_frame, encode_frame, seal
from protocol.link import Link, Received
from protocol.vehicle_messages import ToDock, ToVehicle
from tests.protocol.sample_messages import ANY_MESSAGE, LINK_MESSAGES, MESSAGES

PEER_ID = 7
OWN_ID = random.Random(0).randint(1, 2**32 - 1)  # as a vehicle with this seed draws it
VEHICLE = lone_site().stations[0].vehicles[0]
WELCOME = encode_frame(Frame(LINK_VERSION, Kind.WELCOME, PEER_ID, OWN_ID, 1, None))

MESSAGE_SEEDS = [codec.encode(message) for message in MESSAGES.values()]
FRAME_SEEDS = [
    *(codec.encode(Frame(LINK_VERSION, Kind.DATA, PEER_ID, OWN_ID, 1, message)) for message in LINK_MESSAGES.values()),
    *(codec.encode(Frame(LINK_VERSION, kind, PEER_ID + 1, OWN_ID, 2, None)) for kind in Kind),
    codec.encode(Frame(LINK_VERSION, Kind.HELLO, PEER_ID, NOBODY, 1, None)),
]
ODD_VALUES = (
    *(None, True, 0, 1, -1, 2**32, 2**64 - 1, -(2**63)),
    *(0.0, -0.0, 5e-324, 1e-9, 100.0, 4e4, 1e10, 1e308, float("nan"), float("inf")),
    *("", "\0", "x" * 401, "ø" * 120, "poll", "launched", "scanned", b"", b"\xff"),
    *([], {}, [[[[[[[[[]]]]]]]]], [0.5] * 65, {b"key": 1}, msgpack.ExtType(1, b"")),
)

reached = Counter()


def read_message(data):
    """Only MalformedError may come out, and what is accepted must survive being written and read again."""
    try:
        message = codec.decode(data, ANY_MESSAGE)
    except MalformedError as error:
        assert len(str(error)) < 300
        reached["refused"] += 1
        return
    assert codec.decode(codec.encode(message), ANY_MESSAGE) == message
    reached["accepted"] += 1


def read_frames(data):
    """The input goes in raw, and again as a body with a right CRC, which no fuzzer would find by chance."""
    stream = data + seal(data)
    link = Link(OWN_ID, ToDock | ToVehicle)
    link.receive(WELCOME, 0)
    cut = len(stream) * 3 // 4
    events = link.receive(stream[:cut], 0) + link.receive(stream[cut:], 0)
    reached["accepted" if any(isinstance(event, Received) for event in events) else "refused"] += 1
    assert all(in_words(record).isprintable() for record in records([stream]))

    # Whatever a vehicle was told, all that it says is sound.
    vehicle = VehicleCore(VEHICLE, site_s=0, chance=random.Random(0))
    vehicle.receive(WELCOME + stream, 0, 0)
    if vehicle.memory.flight:
        reached["flown"] += 1
        vehicle.tick(vehicle.due_site_s, 0)
    for piece in Splitter().feed(vehicle.take_output()):
        if (frame := decode_frame(piece)).kind is Kind.DATA:
            codec.validate(frame.message, ToDock)


def change_a_value(data, chance):
    """Replace, drop or repeat one value and keep the msgpack whole. Return None if it was not whole to begin with."""
    try:
        root = [msgpack.unpackb(data)]
        holder, key = root, 0
        while type(holder[key]) in (list, dict) and holder[key] and chance.random() < 0.9:
            holder = holder[key]
            key = chance.choice(list(holder) if type(holder) is dict else range(len(holder)))
        if holder is not root and chance.random() < 0.1:
            del holder[key]
        elif type(holder[key]) is list and chance.random() < 0.5:
            holder[key] *= 2
        else:
            holder[key] = chance.choice(ODD_VALUES)
        return msgpack.packb(root[0])
    except (ValueError, msgpack.UnpackException):
        return None
