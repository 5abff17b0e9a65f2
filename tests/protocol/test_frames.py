from itertools import pairwise

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec import structs

from protocol import codec
from protocol.errors import MalformedError
from protocol.frames import MAX_FRAME_BYTES, MAX_NUMBER, Frame, Kind, Splitter, decode_frame, encode_frame, seal
from protocol.vehicle_messages import Report
from tests.protocol.sample_messages import REPORT, SCAN

seeded = settings(deadline=None, derandomize=True, max_examples=150)
ids = st.integers(1, MAX_NUMBER)
# Long runs with and without zeros cross the edges of COBS's blocks.
payloads = st.none() | st.binary(max_size=40) | st.builds(bytes.__mul__, st.binary(max_size=2), st.integers(220, 270))
frames = st.builds(Frame, st.just(1), st.sampled_from(Kind), ids, ids, ids, payloads)


def read(*chunks):
    """Return the sound frames, and the number of other pieces."""
    splitter, sound, dropped = Splitter(), [], 0
    for chunk in chunks:
        for piece in splitter.feed(chunk):
            try:
                sound.append(decode_frame(piece))
            except MalformedError:
                dropped += 1
    return sound, dropped


def split(data, cuts):
    return [data[a:b] for a, b in pairwise([0, *sorted(cut % (len(data) + 1) for cut in cuts), len(data)])]


@seeded
@given(st.lists(frames, max_size=4), st.lists(st.integers(0, 10_000)))
def test_any_split_of_the_bytes_gives_the_same_frames(sent, cuts):
    assert read(*split(b"".join(map(encode_frame, sent)), cuts)) == (sent, 0)


@seeded
@given(frames, frames, frames, st.integers(0, 1000), st.binary(max_size=8), st.integers(0, 8))
def test_any_corruption_costs_that_frame_at_most(before, victim, after, at, inserted, removed):
    wire = encode_frame(victim)
    at %= len(wire)
    damaged = wire[:at] + inserted + wire[at + removed :]
    sound, _ = read(encode_frame(before) + damaged + encode_frame(after))
    intact = wire in b"\0" + damaged + b"\0"
    assert sound == ([before, victim, after] if intact else [before, after])


def test_every_flipped_bit_is_caught():
    wire = encode_frame(Frame(1, Kind.DATA, 5, 6, 7, REPORT))
    for bit in range(8, 8 * (len(wire) - 1)):
        damaged = bytearray(wire)
        damaged[bit // 8] ^= 1 << bit % 8
        assert read(bytes(damaged))[0] == []


@seeded
@given(st.binary(), st.integers(0, 3 * MAX_FRAME_BYTES), frames, st.lists(st.integers(0, 20_000)))
def test_a_frame_is_read_after_any_noise(noise, run_bytes, frame, cuts):
    stream = noise + b"U" * run_bytes + encode_frame(frame)
    assert read(*split(stream, cuts)) == read(stream)
    assert read(stream)[0] == [frame]


def test_an_endless_run_is_refused_at_once_and_not_kept():
    splitter = Splitter()
    (piece,) = splitter.feed(b"U" * 1_000_000)
    assert len(piece) == MAX_FRAME_BYTES + 1
    with pytest.raises(MalformedError, match="longer than 4096"):
        decode_frame(piece)
    assert list(splitter.feed(b"U" * 1_000_000)) == []
    assert splitter.unfinished == b""


def test_the_largest_message_fits_a_frame_and_a_larger_one_is_not_sent():
    scan = structs.replace(SCAN, profile_m=(1.1,) * 64)
    report = structs.replace(REPORT, order="o" * 48, floe="🧊" * 120, detail="🧊" * 400, scan=scan)
    ((frame,), _) = read(encode_frame(Frame(1, Kind.DATA, MAX_NUMBER, MAX_NUMBER, MAX_NUMBER, report)))
    assert codec.validate(frame.message, Report) == report
    with pytest.raises(ValueError, match="past the limit"):
        encode_frame(Frame(1, Kind.DATA, 1, 1, 1, "x" * MAX_FRAME_BYTES))


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ([2, "reworked"], "version 2; this release reads version 1"),
        ([1, 4, 5, 6, 7, None], "4"),
        ([1, 0, 0, 6, 7, None], ">= 1"),
        ([1, 0, 5, 6, 2**32, None], "<= 4294967295"),
        ([1, 0, 5, 6, 7], "length"),
        ({"version": 1}, "array"),
    ],
)
def test_a_body_that_is_not_a_frame_is_refused(body, cause):
    with pytest.raises(MalformedError, match=cause):
        decode_frame(seal(msgpack.packb(body)).strip(b"\0"))


def test_further_elements_are_skipped():
    assert read(seal(msgpack.packb([1, 3, 5, 6, 7, None, "later"]))) == ([Frame(1, Kind.ACK, 5, 6, 7, None)], 0)
