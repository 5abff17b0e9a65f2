"""One end of the acknowledged link between a dock and a vehicle, without I/O. Both ends follow the same rules.

- Each end has a boot id, new at every start. It believes a peer's id only when that peer has answered a fresh
  challenge (HELLO, WELCOME), so a frame from an earlier boot cannot pass for a reboot, however late it comes.
- DATA counts only if it is from the believed peer, is addressed to this boot, and has a higher number than the last.
  So messages arrive in order and at most once, and never reach a boot that they were not meant for.
- One DATA frame is in flight. When its retries run out, or the peer reboots, all that is waiting is thrown away.

Times are real seconds on the monotonic clock.
"""

import math
import secrets
from collections import deque
from dataclasses import dataclass
from enum import Enum
from typing import Generic, TypeVar

from protocol import codec
from protocol.errors import MalformedError
from protocol.frames import LINK_VERSION, MAX_NUMBER, NOBODY, Frame, Kind, Splitter, decode_frame, encode_frame

RETRY_WAITS_S = (0.25, 0.25, 0.5, 1.0, 2.0, 2.0)  # after each transmission
MAX_QUEUED = 8
MAX_FRAMES_PER_S = 500
MAX_BURST_FRAMES = 1000
MAX_OUTPUT_FRAMES = 64  # if the shell stops collecting them, the oldest go
_MAX_AGE_S = 15.0
_BITS_PER_BYTE = 10

Incoming = TypeVar("Incoming")


class LinkState(Enum):
    SEEKING = "seeking"  # no peer has answered yet
    UP = "up"
    FAILED = "failed"  # the last message went unacknowledged; sending is still allowed, and the peer's voice mends it


@dataclass(frozen=True)
class Received(Generic[Incoming]):
    message: Incoming


@dataclass(frozen=True)
class PeerBooted:
    """A peer has been met. Unless it is the first, what was waiting for the one before has been thrown away."""

    first: bool
    unconfirmed: tuple[object, ...] = ()


@dataclass(frozen=True)
class Failed:
    """The link gave up on these messages. The first may have arrived all the same."""

    unconfirmed: tuple[object, ...]


@dataclass(frozen=True)
class Dropped:
    """Input that was malformed, or came too fast."""

    cause: str
    count: int = 1


def new_boot_id() -> int:
    return 1 + secrets.randbelow(MAX_NUMBER)


class Link(Generic[Incoming]):
    """After any call, write `take_output()` to the peer, and call `tick` again by `due_s`."""

    def __init__(self, boot_id: int, incoming: object, baud: int | None = None) -> None:
        """`incoming` is the type of the peer's messages. With `baud`, timers allow for a slow line."""
        self.boot_id = boot_id
        self.peer_id = NOBODY
        self.state = LinkState.SEEKING
        self.due_s = math.inf
        self._incoming = incoming
        self._byte_s = _BITS_PER_BYTE / baud if baud else 0.0
        self._splitter = Splitter()
        self._challenge = 1
        self._taken_number = 0
        self._sent_number = 0
        self._queue: deque[tuple[object, float]] = deque()  # with the time at which each is too old to send
        self._attempts = 0
        self._output: deque[bytes] = deque(maxlen=MAX_OUTPUT_FRAMES)
        self._allowance = float(MAX_BURST_FRAMES)
        self._allowance_s = -math.inf

    @property
    def waiting(self) -> tuple[object, ...]:
        """The messages not yet acknowledged, the one in flight first."""
        return tuple(message for message, _ in self._queue)

    def send(self, message: object, now_s: float) -> bool:
        """Queue a message, unless an equal one is waiting. Return False, and queue nothing, if there is no room."""
        if message in self.waiting:
            return True
        if len(self._queue) >= MAX_QUEUED:
            return False
        line_s = self._byte_s * len(codec.encode(message)) * MAX_QUEUED
        self._queue.append((message, now_s + _MAX_AGE_S + line_s))
        if len(self._queue) == 1:
            self._start(now_s)
        return True

    def abandon(self) -> tuple[object, ...]:
        """Throw away, and return, all that is waiting."""
        unconfirmed = self.waiting
        self._queue.clear()
        self.due_s = math.inf
        return unconfirmed

    def receive(self, data: bytes, now_s: float) -> list[Received[Incoming] | PeerBooted | Failed | Dropped]:
        """Take bytes, split in any way."""
        events: list[Received[Incoming] | PeerBooted | Failed | Dropped] = []
        events += self._expire(now_s)
        earned = max(0.0, now_s - self._allowance_s) * MAX_FRAMES_PER_S
        self._allowance, self._allowance_s = min(MAX_BURST_FRAMES, self._allowance + earned), now_s
        refused = 0
        for piece in self._splitter.feed(data):
            if self._allowance < 1:
                refused += 1
                continue
            self._allowance -= 1
            try:
                event = self._take(decode_frame(piece), now_s)
            except MalformedError as error:
                events.append(Dropped(str(error)))
                continue
            if isinstance(event, PeerBooted):
                # A reply to the earlier boot's last words would go to the new one.
                events = [earlier for earlier in events if not isinstance(earlier, Received)]
            if event:
                events.append(event)
        if refused:
            events.append(Dropped(f"more than {MAX_FRAMES_PER_S} frames a second", refused))
        return events

    def tick(self, now_s: float) -> list[Failed]:
        """Send again, or give up, if that is due."""
        if failures := self._expire(now_s):
            return failures
        if now_s >= self.due_s:
            if self._attempts == len(RETRY_WAITS_S):
                return [self._fail()]
            self._transmit(now_s)
        return []

    def take_output(self) -> bytes:
        """Return whole frames, to be written to the line or published as one payload."""
        output = b"".join(self._output)
        self._output.clear()
        return output

    def _take(self, frame: Frame, now_s: float) -> Received[Incoming] | PeerBooted | None:
        if frame.sender == self.boot_id:
            return None  # a line that echoes
        known, for_us = frame.sender == self.peer_id, frame.receiver == self.boot_id
        if frame.kind is Kind.HELLO:
            self._emit(Kind.WELCOME, frame.sender, frame.number)
            if not known:
                self._hello()
        elif frame.kind is Kind.WELCOME and for_us and not known and frame.number == self._challenge:
            return self._meet(frame.sender, now_s)
        elif not (known and for_us):
            self._hello()
        elif frame.kind is Kind.DATA:
            return self._take_data(frame)
        elif frame.kind is Kind.ACK:
            self._take_ack(frame, now_s)
        return None

    def _meet(self, peer_id: int, now_s: float) -> PeerBooted:
        first = self.peer_id == NOBODY
        self.peer_id, self.state = peer_id, LinkState.UP
        self._challenge += 1
        self._taken_number = 0
        if not first:
            return PeerBooted(first, self.abandon())
        if self._queue:
            # Sent at the next tick, by when the WELCOME that the peer needs from us is ahead of it.
            self._sent_number += 1
            self._attempts, self.due_s = 0, now_s
        return PeerBooted(first)

    def _take_data(self, frame: Frame) -> Received[Incoming] | None:
        self._emit(Kind.ACK, frame.sender, frame.number)
        if frame.number <= self._taken_number:
            return None
        self._taken_number, self.state = frame.number, LinkState.UP
        return Received(codec.validate(frame.message, self._incoming))

    def _take_ack(self, frame: Frame, now_s: float) -> None:
        if self._queue and frame.number == self._sent_number:
            self._queue.popleft()
            self.state, self.due_s = LinkState.UP, math.inf
            if self._queue:
                self._start(now_s)

    def _start(self, now_s: float) -> None:
        if self.peer_id != NOBODY:
            self._sent_number += 1
        self._attempts = 0
        self._transmit(now_s)

    def _transmit(self, now_s: float) -> None:
        if self.peer_id == NOBODY:
            self._hello()
        else:
            self._emit(Kind.DATA, self.peer_id, self._sent_number, self._queue[0][0])
        self.due_s = now_s + RETRY_WAITS_S[self._attempts] + 2 * self._byte_s * len(self._output[-1])
        self._attempts += 1

    def _expire(self, now_s: float) -> list[Failed]:
        """Retries alone would not stop a process that was suspended from sending old messages when it wakes."""
        return [self._fail()] if any(now_s > too_old_s for _, too_old_s in self._queue) else []

    def _fail(self) -> Failed:
        self.state = LinkState.FAILED
        return Failed(self.abandon())

    def _hello(self) -> None:
        self._emit(Kind.HELLO, NOBODY, self._challenge)

    def _emit(self, kind: Kind, receiver: int, number: int, message: object = None) -> None:
        self._output.append(encode_frame(Frame(LINK_VERSION, kind, self.boot_id, receiver, number, message)))
