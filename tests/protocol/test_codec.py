import random
import tracemalloc

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec import structs

from protocol import codec
from protocol.errors import MalformedError
from protocol.frames import Splitter, decode_frame
from protocol.messages import MAX_ORDERS, MAX_WAYPOINTS, Plan, State, Waypoint
from protocol.vehicle_messages import Poll, Status
from tests.fuzz import targets
from tests.protocol.sample_messages import ANY_MESSAGE, LINK_MESSAGES, MESSAGES, ORDER, PLAN, STATUS, STORED


def altered(message, **changes):
    return msgpack.packb(msgpack.unpackb(codec.encode(message)) | changes)


@pytest.mark.parametrize("name", MESSAGES)
def test_a_message_comes_back_as_it_went(name):
    assert codec.decode(codec.encode(MESSAGES[name]), ANY_MESSAGE) == MESSAGES[name]


@pytest.mark.parametrize("name", MESSAGES)
def test_a_message_of_the_first_release_is_still_read(name):
    assert codec.decode((STORED / f"{name}.msgpack").read_bytes(), ANY_MESSAGE) == MESSAGES[name]


def test_frames_of_the_first_release_are_still_read():
    frames = map(decode_frame, Splitter().feed((STORED / "frames.bin").read_bytes()))
    assert [codec.validate(frame.message, ANY_MESSAGE) for frame in frames] == list(LINK_MESSAGES.values())


def test_every_kind_of_message_has_a_sample():
    assert {type(message) for message in MESSAGES.values()} == set(ANY_MESSAGE.__args__)


def test_the_largest_plan_fits_the_limits():
    track = tuple(Waypoint(n + 0.5, 0.1, 0.2) for n in range(MAX_WAYPOINTS))
    order = structs.replace(ORDER, id="i" * 48, vehicle="v" * 48, floe="🧊" * 120, track=track)
    plan = structs.replace(PLAN, orders=(order,) * MAX_ORDERS, confirmed=(order.id,) * MAX_ORDERS)
    assert codec.decode(codec.encode(plan), Plan) == plan


def test_an_unknown_field_is_ignored():
    assert codec.decode(altered(PLAN, weather={"wind": [1, 2]}), Plan) == PLAN


def test_a_newer_version_is_refused_by_name_whatever_its_fields():
    with pytest.raises(MalformedError, match="version 2; this release reads version 1"):
        codec.decode(msgpack.packb({"type": "plan", "version": 2, "orders": "reworked"}), Plan)


@pytest.mark.parametrize(
    ("payload", "kind", "cause"),
    [
        (b"", Plan, "bad msgpack"),
        (codec.encode(PLAN)[:-1], Plan, "bad msgpack"),
        (codec.encode(PLAN) + b"\x01", Plan, "extra data"),
        (b"\x81\x01\x02", Plan, "map key"),
        (b"\xa2\xff\xfe", Plan, "utf-8"),
        (codec.encode(PLAN), State, "'plan'"),
        (altered(PLAN, version="1"), Plan, "not an integer"),
        (altered(PLAN, station="a/#"), Plan, "station"),
        (altered(STATUS, battery_kwh=float("nan")), Status, "battery_kwh"),
        (altered(STATUS, uptime_s=float("inf")), Status, "uptime_s"),
        (codec.encode(structs.replace(PLAN, orders=(ORDER,) * (MAX_ORDERS + 1))), Plan, "orders"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_payload_is_refused_with_its_cause(payload, kind, cause):
    with pytest.raises(MalformedError, match=cause):
        codec.decode(payload, kind)


def test_nesting_is_allowed_up_to_its_limit():
    def nested(depth):
        return b"\x82\xa4type\xa4poll\xa1x" + b"\x91" * (depth - 2) + b"\x90"

    assert codec.decode(nested(codec.MAX_DEPTH), Poll) == Poll()
    with pytest.raises(MalformedError, match="nested"):
        codec.decode(nested(codec.MAX_DEPTH + 1), Poll)


BOMBS = {
    "too long": (bytes(codec.MAX_PAYLOAD_BYTES + 1), "past the limit"),
    "deep": (b"\x91" * 500_000, "nested"),
    "deep and wide": (b"\xdc\x04\x00" * 100_000, "nested"),
    "a vast array": (b"\xdd\x7f\xff\xff\xff", "max_array_len"),
    "a vast map": (b"\xdf\x7f\xff\xff\xff", "max_map_len"),
    "a vast string": (b"\xdb\x7f\xff\xff\xff", "bad msgpack"),
    "many empty maps": (b"\xdc\x01\xf4" + (b"\xdc\x04\x00" + b"\x80" * 1024) * 500, "values"),
}


@pytest.mark.parametrize("name", BOMBS)
def test_input_past_a_limit_is_refused_in_bounded_memory(name):
    payload, cause = BOMBS[name]
    tracemalloc.start()
    try:
        with pytest.raises(MalformedError, match=cause):
            codec.decode(payload, Plan)
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak_bytes < 10_000_000


@settings(deadline=None, derandomize=True, max_examples=200)
@given(st.sampled_from(targets.MESSAGE_SEEDS), st.integers(0, 1000), st.binary(max_size=6), st.integers(0, 6))
def test_any_damage_raises_only_the_one_error(payload, at, inserted, removed):
    at %= len(payload)
    targets.read_message(payload[:at] + inserted + payload[at + removed :])


@pytest.mark.parametrize(
    ("target", "seeds"), [(targets.read_message, targets.MESSAGE_SEEDS), (targets.read_frames, targets.FRAME_SEEDS)]
)
def test_a_short_run_of_each_fuzz_target_gets_past_the_checks(target, seeds):
    chance = random.Random(1)
    targets.reached.clear()
    for _ in range(1000):
        target(targets.change_a_value(chance.choice(seeds), chance))
    assert targets.reached["accepted"] > 20
    assert targets.reached["refused"] > 20
