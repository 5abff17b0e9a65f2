"""The pages that others build from say what the code does."""

import json
import re
import zlib
from pathlib import Path

import msgpack
import pytest

from firmware_sim.conformance.rules import RULES
from firmware_sim.vehicle.faults import FAULT_NAMES
from protocol import codec, messages, vehicle_messages
from protocol.frames import Frame, Kind, decode_frame, encode_frame
from protocol.link import Link, Received
from protocol.vehicle_messages import ToDock, ToVehicle

DOCS = Path(__file__).parents[2] / "docs"
PAGE = (DOCS / "protocol.md").read_text(encoding="utf-8")
EXAMPLES = [
    dict(re.findall(r"^(\w+) +(.*(?:\n +.*)*)", block, re.MULTILINE))
    for block in re.findall(r"```text\n(.*?)```", PAGE, re.DOTALL)
]


def first_column(text):
    return {name for cell in re.findall(r"^\| (.*?) \|", text, re.MULTILINE) for name in re.findall(r"`(\w+)`", cell)}


@pytest.mark.parametrize("example", EXAMPLES, ids=range(len(EXAMPLES)))
def test_an_example_is_exact_to_the_byte(example):
    *header, message = plain = json.loads(example["frame"])
    wire = bytes.fromhex(example["wire"])
    assert encode_frame(Frame(*header, message and codec.validate(message, ToDock | ToVehicle))) == wire
    assert decode_frame(wire[1:-1]).kind == header[1]
    if "msgpack" in example:
        body = msgpack.packb(plain)
        assert bytes.fromhex(example["msgpack"]) == body
        assert bytes.fromhex(example["crc"]) == zlib.crc32(body).to_bytes(4, "big")


def test_the_examples_are_one_conversation_with_every_message_and_kind():
    frames = [json.loads(example["frame"]) for example in EXAMPLES]
    ends = {boot_id: Link(boot_id, ToDock | ToVehicle) for boot_id in {frame[2] for frame in frames}}
    heard = set()
    for frame, example in zip(frames, EXAMPLES, strict=True):
        (listener,) = (end for boot_id, end in ends.items() if boot_id != frame[2])
        events = listener.receive(bytes.fromhex(example["wire"]), 0)
        heard |= {type(event.message) for event in events if isinstance(event, Received)}
    assert heard == set((ToDock | ToVehicle).__args__)
    assert {frame[1] for frame in frames} == set(Kind)


def test_each_rule_on_the_page_has_a_check():
    assert sorted(re.findall(r"^\| \*\*(\w+)\*\*", PAGE, re.MULTILINE)) == sorted(rule.id for rule in RULES)


@pytest.mark.parametrize("kind", (ToDock | ToVehicle).__args__)
def test_the_page_gives_each_field_of_a_message(kind):
    inner = {"mission": vehicle_messages.Target, "report": messages.Scan}
    tag = kind.__struct_config__.tag
    section = re.search(rf"### `{tag}`(.*?)\n##", PAGE, re.DOTALL)[1]
    assert first_column(section) == {*kind.__struct_fields__, *inner.get(tag, kind).__struct_fields__}


def test_the_bus_page_gives_each_field():
    kinds = (
        messages.Plan,
        messages.Order,
        messages.State,
        messages.VehicleStatus,
        messages.OrderStatus,
        messages.Result,
    )
    fields = {field for kind in kinds for field in kind.__struct_fields__}
    assert first_column((DOCS / "bus.md").read_text(encoding="utf-8")) >= fields


def test_the_bench_page_gives_each_fault():
    assert first_column((DOCS / "firmware.md").read_text(encoding="utf-8")) >= set(FAULT_NAMES)
