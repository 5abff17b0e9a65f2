"""The dock's end of the line, worked frame by frame so that a check can break the rules and see what follows."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from firmware_sim.conformance.line import Line
from protocol import codec
from protocol.errors import MalformedError
from protocol.frames import LINK_VERSION, NOBODY, Frame, Kind, Splitter, decode_frame, encode_frame
from protocol.link import new_boot_id
from protocol.vehicle_messages import Poll, Status, ToDock

BOOT_WAIT_S = 30.0
_HELLO_EVERY_S = 0.5


class BrokenRuleError(Exception):
    """The device did not do what a rule says. The text says what it did."""


class CannotCheckError(Exception):
    """A rule cannot be tried on this device or with these options. The text says why."""


@dataclass(frozen=True)
class Options:
    on_bench: bool = False  # without this, no mission is sent
    reboot: Callable[[], None] | None = None
    reply_s: float = 1.0
    wait_s: float = 1800.0  # for a flight or a turnaround


class Heard(NamedTuple):
    at_s: float
    frame: Frame
    message: ToDock | None  # only the first time that it is sent


class Probe:
    """Answers challenges and acknowledges as it listens, and notes the first flaw of each kind in what it hears."""

    def __init__(self, line: Line, options: Options) -> None:
        self.line, self.options = line, options
        self.boot_id = new_boot_id()
        self.vehicle_id = NOBODY
        self.number = 0
        self.acknowledging = True
        self.may_be_away = False
        self.last_challenge = 0
        self.frame_count = self.zero_count = 0
        self.bad_frame = self.bad_message = self.bad_number = ""
        self._booting = True  # until a boot's first frame, any bytes are allowed
        self._splitter = Splitter()
        self._unread: deque[Heard] = deque()
        self._challenge = 0
        self._last_data: Frame | None = None

    def frame(self, kind: Kind, number: int, message: object = None) -> Frame:
        receiver = NOBODY if kind is Kind.HELLO else self.vehicle_id
        return Frame(LINK_VERSION, kind, self.boot_id, receiver, number, message)

    def data(self, message: object) -> Frame:
        self.number += 1
        return self.frame(Kind.DATA, self.number, message)

    def send(self, frame: Frame) -> Frame:
        self.line.write(encode_frame(frame))
        return frame

    def listen(self, span_s: float) -> Iterator[Heard]:
        until_s = self.line.now_s() + span_s
        while True:
            while self._unread:
                yield self._unread.popleft()
            if self.line.now_s() >= until_s:
                return
            self._take(self.line.read())

    def expect(self, wanted: Callable[[Heard], bool], what: str, span_s: float | None = None) -> Heard:
        span_s = self.options.reply_s if span_s is None else span_s
        for heard in self.listen(span_s):
            if wanted(heard):
                return heard
        raise BrokenRuleError(f"no {what} within {span_s:g} s")

    def expect_ack(self, frame: Frame, what: str) -> None:
        self.expect(lambda heard: acknowledges(heard, frame), f"ACK of {what}")

    def replies(self, data: bytes) -> list[Heard]:
        """Write some bytes and return all that is heard until they have been dealt with, which a HELLO marks."""
        self.line.write(data)
        hello = self._hello()
        earlier: list[Heard] = []
        for heard in self.listen(self.options.reply_s):
            if self._welcomes(heard, hello):
                return earlier
            earlier.append(heard)
        raise BrokenRuleError(f"no WELCOME with the HELLO's number and sender within {self.options.reply_s:g} s")

    def greet(self, span_s: float) -> None:
        """Send HELLO until it is answered."""
        until_s, first = self.line.now_s() + span_s, self._challenge + 1
        while self.line.now_s() < until_s:
            self._hello()
            for heard in self.listen(_HELLO_EVERY_S):
                frame = heard.frame
                if frame.kind is Kind.WELCOME and frame.receiver == self.boot_id and frame.number >= first:
                    self.replies(b"")  # by now its own HELLO has come, and has been answered
                    return
        raise BrokenRuleError(f"no WELCOME with the HELLO's number and sender within {span_s:g} s")

    def status(self) -> Status:
        """Return a status that was composed after all that has been sent."""
        self.expect_ack(self.send(self.data(Poll())), "a poll")
        message = self.expect(lambda heard: isinstance(heard.message, Status), "status after a poll").message
        assert isinstance(message, Status)
        return message

    def resume_acknowledging(self) -> None:
        if not self.acknowledging and self._last_data:
            self.send(self.frame(Kind.ACK, self._last_data.number))
        self.acknowledging = True

    def restart(self) -> None:
        """Become a new boot of the dock."""
        self.boot_id, self.number = new_boot_id(), 0
        self.greet(self.options.reply_s)

    def reboot_vehicle(self) -> None:
        if self.options.reboot is None:
            raise CannotCheckError("needs --reboot-command")
        old_id, self._booting = self.vehicle_id, True
        self.options.reboot()
        until_s = self.line.now_s() + BOOT_WAIT_S
        while self.vehicle_id == old_id:
            if self.line.now_s() >= until_s:
                self._booting = False
                raise BrokenRuleError(f"no frame with a new boot id within {BOOT_WAIT_S:g} s of a reboot")
            self._hello()
            any(self.vehicle_id != old_id for _ in self.listen(_HELLO_EVERY_S))
        self.greet(self.options.reply_s)

    def _hello(self) -> Frame:
        self._challenge += 1
        return self.send(self.frame(Kind.HELLO, self._challenge))

    def _welcomes(self, heard: Heard, hello: Frame) -> bool:
        frame = heard.frame
        return (frame.kind, frame.receiver, frame.number) == (Kind.WELCOME, hello.sender, hello.number)

    def _take(self, data: bytes) -> None:
        self.zero_count += data.count(0)
        for piece in self._splitter.feed(data):
            try:
                frame = decode_frame(piece)
            except MalformedError as error:
                if not self._booting:
                    self.bad_frame = self.bad_frame or f"it sent {error}"
                continue
            if frame.sender == self.boot_id:
                continue  # a line that echoes
            self.frame_count += 1
            if frame.sender != self.vehicle_id:
                self.vehicle_id, self._booting, self._last_data = frame.sender, False, None
            message = self._read_data(frame) if frame.kind is Kind.DATA else None
            if frame.kind is Kind.HELLO:
                self.last_challenge = frame.number
                self.send(self.frame(Kind.WELCOME, frame.number))
            elif frame.kind is Kind.DATA and frame.receiver == self.boot_id and self.acknowledging:
                self.send(self.frame(Kind.ACK, frame.number))
            self._unread.append(Heard(self.line.now_s(), frame, message))

    def _read_data(self, frame: Frame) -> ToDock | None:
        last, self._last_data = self._last_data, frame
        if last and frame.number <= last.number:
            if frame != last:
                self.bad_number = self.bad_number or f"after DATA {last.number} it sent a new DATA {frame.number}"
            return None
        try:
            message: ToDock = codec.validate(frame.message, ToDock)
        except MalformedError as error:
            self.bad_message = self.bad_message or f"in DATA {frame.number}: {error}"
            return None
        return message


def acknowledges(heard: Heard, frame: Frame) -> bool:
    return (heard.frame.kind, heard.frame.receiver, heard.frame.number) == (Kind.ACK, frame.sender, frame.number)


def require(kept: object, otherwise: str) -> None:
    if not kept:
        raise BrokenRuleError(otherwise)
