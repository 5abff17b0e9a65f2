"""Checks of framing, the link and the messages. None sends a mission, or confirms a report."""

import struct
from collections.abc import Sequence

from cobs import cobs
from msgspec import structs

from firmware_sim.conformance.probe import BOOT_WAIT_S, BrokenRuleError, Heard, Probe, acknowledges, require
from protocol import codec
from protocol.frames import LINK_VERSION, MAX_FRAME_BYTES, MAX_NUMBER, Frame, Kind, encode_frame, seal
from protocol.vehicle_messages import Poll, Status

LONGEST_HEARTBEAT_S = 2.0
LONGEST_FIRST_RETRY_S = 1.0
LEAST_TRANSMISSIONS = 3
LONGEST_RETRYING_S = 10.0
_POLLS = 5
_REPEATS = 6
_PAUSE_S = 0.1


def sends_sound_frames(probe: Probe) -> None:
    require(not probe.bad_frame, probe.bad_frame)
    # The line may have been opened in the middle of a pair of zeros.
    require(probe.zero_count >= 2 * probe.frame_count - 1, "it sent frames without a zero of their own on each side")


def ignores_wrong_crc(probe: Probe) -> None:
    poll = probe.data(Poll())
    damaged = bytearray(cobs.decode(encode_frame(poll).strip(b"\0")))
    damaged[-1] ^= 1
    _require_no_ack(probe, poll, "a frame with a wrong CRC", b"\0" + cobs.encode(bytes(damaged)) + b"\0")


def recovers_from_noise(probe: Probe) -> None:
    spoilers = {
        "text and stray bytes": b"login: \r\n\xff\x01\x80\0\0\0\x05\x01",
        "half a frame": encode_frame(probe.data(Poll()))[:12],
        "a run that is too long for a frame": b"\x55" * (MAX_FRAME_BYTES + 500),
        "a frame that is not msgpack": seal(b"\xc1\xc1"),
        "a frame that is cut short inside": seal(codec.encode(probe.data(Poll()))[:-3]),
    }
    for what, spoiler in spoilers.items():
        poll = probe.data(Poll())
        probe.line.write(spoiler + encode_frame(poll))
        probe.expect_ack(poll, f"a frame that followed {what}")


def reads_any_split(probe: Probe) -> None:
    poll = probe.data(Poll())
    for byte in encode_frame(poll):
        probe.line.write(bytes([byte]))
    probe.expect_ack(poll, "a frame that came byte by byte")
    polls = [probe.data(Poll()) for _ in range(3)]
    probe.line.write(b"".join(map(encode_frame, polls)))
    for poll in polls:
        probe.expect_ack(poll, "each of three frames that came together, in their order,")
    poll = probe.data({"type": "poll", "padding": "x" * (MAX_FRAME_BYTES - 80)})
    probe.expect_ack(probe.send(poll), "a frame of nearly the greatest length")


def ignores_other_versions(probe: Probe) -> None:
    poll = structs.replace(probe.data(Poll()), version=LINK_VERSION + 1)
    _require_no_ack(probe, poll, f"a frame of version {poll.version}")


def welcomes(probe: Probe) -> None:
    probe.greet(BOOT_WAIT_S)


def believes_only_fresh_answers(probe: Probe) -> None:
    old_id = probe.boot_id
    probe.restart()
    used_challenge = probe.last_challenge
    probe.status()
    late = Frame(LINK_VERSION, Kind.DATA, old_id, probe.vehicle_id, MAX_NUMBER, Poll())
    heard = _require_no_ack(probe, late, "DATA from an earlier boot of the dock")
    require(any(each.frame.kind is Kind.HELLO for each in heard), "it did not challenge a dock that it does not know")
    probe.send(Frame(LINK_VERSION, Kind.WELCOME, old_id, probe.vehicle_id, used_challenge, None))
    _require_no_ack(probe, late, "DATA from a dock that had only answered an old challenge")
    probe.expect_ack(probe.send(probe.data(Poll())), "the present dock's DATA, after an earlier boot's")


def acknowledges_data(probe: Probe) -> None:
    poll = probe.send(probe.data(Poll()))
    probe.expect_ack(poll, "DATA")
    probe.expect_ack(probe.send(poll), "repeated DATA")


def acts_once(probe: Probe) -> None:
    probe.number += 1000
    probe.status()
    heartbeats = _count_statuses(probe, [None] * _REPEATS)
    for what, step in (("repeated polls", 0), ("polls with lower numbers than the last", 1)):
        polls = [probe.frame(Kind.DATA, probe.number - step * (1 + n), Poll()) for n in range(_REPEATS)]
        require(_count_statuses(probe, polls) < heartbeats + _REPEATS - 1, f"it acted on {what}")


def ignores_frames_for_another_boot(probe: Probe) -> None:
    poll = structs.replace(probe.data(Poll()), receiver=probe.vehicle_id % MAX_NUMBER + 1)
    heard = _require_no_ack(probe, poll, "DATA that was addressed to another boot")
    require(any(each.frame.kind is Kind.HELLO for each in heard), "it sent no HELLO to make its boot id known")


def ignores_its_echo(probe: Probe) -> None:
    echo = structs.replace(probe.frame(Kind.HELLO, 1), sender=probe.vehicle_id)
    answered = any(heard.frame.receiver == probe.vehicle_id for heard in probe.replies(encode_frame(echo)))
    require(not answered, "it answered a HELLO of its own")


def repeats_until_acknowledged(probe: Probe) -> None:
    first = _unacknowledged_data(probe)
    probe.send(probe.frame(Kind.ACK, first.number + 1))
    probe.send(probe.data(Poll()))
    for _ in range(LEAST_TRANSMISSIONS - 1):
        again = probe.expect(_is_data, "repeat of unacknowledged DATA", LONGEST_FIRST_RETRY_S + probe.options.reply_s)
        require(again.frame == first, f"it sent DATA {again.frame.number} while DATA {first.number} was in flight")
    probe.send(probe.frame(Kind.ACK, first.number))
    probe.expect(lambda heard: _is_data(heard) and heard.frame != first, "new DATA after the ACK")


def gives_up(probe: Probe) -> None:
    first = _unacknowledged_data(probe)
    span_s = LONGEST_RETRYING_S + LONGEST_HEARTBEAT_S + probe.options.reply_s
    probe.expect(lambda heard: _is_data(heard) and heard.frame != first, "end to its retries, and new DATA,", span_s)


def takes_a_restarted_dock(probe: Probe) -> None:
    probe.number += 1000
    probe.status()
    _unacknowledged_data(probe)
    probe.acknowledging = True
    probe.restart()
    for _ in range(_POLLS):
        try:
            probe.status()
        except BrokenRuleError as error:
            raise BrokenRuleError(f"from a restarted dock, counting from 1: {error}") from error


def numbers_rise(probe: Probe) -> None:
    require(not probe.bad_number, probe.bad_number)


def changes_its_boot_id(probe: Probe) -> None:
    seen = {probe.vehicle_id}
    for _ in range(2):
        probe.reboot_vehicle()
        require(probe.vehicle_id not in seen, f"it used the boot id {probe.vehicle_id} again")
        seen.add(probe.vehicle_id)
        probe.status()


def sends_valid_messages(probe: Probe) -> None:
    require(not probe.bad_message, probe.bad_message)


def answers_polls(probe: Probe) -> None:
    for _ in range(_POLLS):
        probe.status()


def sends_heartbeats(probe: Probe) -> None:
    probe.status()
    span_s = LONGEST_HEARTBEAT_S + probe.options.reply_s
    probe.expect(lambda heard: isinstance(heard.message, Status), "status unasked", span_s)


def ignores_what_it_does_not_know(probe: Probe) -> None:
    strange = {"list": [1, -2, 3.5, None, True, {"type": "confirm"}], "bytes": b"\0\1"}
    probe.expect_ack(probe.send(probe.data({"type": "from-a-later-release"})), "a message of an unknown type")
    for _ in range(_POLLS):
        poll = probe.data({"before": strange, "type": "poll", "after": "ice"})
        _require_status_for(probe, poll, encode_frame(poll), "a poll with unknown fields")


def reads_every_width(probe: Probe) -> None:
    for _ in range(_POLLS):
        poll = probe.data(None)
        header = (poll.version, poll.kind, poll.sender, poll.receiver, poll.number)
        # array 16; uint 64 and int 64 by turns; map 16; str 8 and str 16
        body = b"\xdc\x00\x06" + b"".join(struct.pack(">BQ", (0xCF, 0xD3)[n % 2], v) for n, v in enumerate(header))
        body += b"\xde\x00\x01\xd9\x04type\xda\x00\x04poll"
        _require_status_for(probe, poll, seal(body), "a poll in msgpack's wider forms")


def counts_uptime(probe: Probe) -> None:
    before_s = probe.status().uptime_s
    list(probe.listen(1.2))  # so that whole seconds will do
    after_s = probe.status().uptime_s
    require(after_s > before_s, f"uptime_s went from {before_s:g} to {after_s:g} in more than a second")


def _is_data(heard: Heard) -> bool:
    return heard.frame.kind is Kind.DATA


def _require_no_ack(probe: Probe, frame: Frame, what: str, wire: bytes = b"") -> list[Heard]:
    heard = probe.replies(wire or encode_frame(frame))
    require(not any(acknowledges(each, frame) for each in heard), f"it acknowledged {what}")
    return heard


def _require_status_for(probe: Probe, poll: Frame, wire: bytes, what: str) -> None:
    probe.line.write(wire)
    probe.expect_ack(poll, what)
    probe.expect(lambda heard: isinstance(heard.message, Status), f"status after {what}")


def _count_statuses(probe: Probe, prompts: Sequence[Frame | None]) -> int:
    count = 0
    for prompt in prompts:
        if prompt:
            probe.send(prompt)
        count += sum(isinstance(heard.message, Status) for heard in probe.listen(_PAUSE_S))
    return count


def _unacknowledged_data(probe: Probe) -> Frame:
    """Stop acknowledging, and return the DATA frame that is then in flight."""
    probe.acknowledging = False
    probe.replies(b"")
    probe.send(probe.data(Poll()))
    return probe.expect(_is_data, "DATA after a poll").frame
