"""The vehicle link's frame: a zero, then COBS of (msgpack, CRC-32), then a zero. docs/protocol.md gives the bytes."""

import zlib
from collections.abc import Iterator
from enum import IntEnum
from typing import Annotated, Any

from cobs import cobs
from msgspec import Meta, Struct

from protocol import codec
from protocol.errors import MalformedError

LINK_VERSION = 1
MAX_FRAME_BYTES = 4096  # between the zeros
MAX_NUMBER = 2**32 - 1
NOBODY = 0  # in place of a boot id
_CRC_BYTES = 4


class Kind(IntEnum):
    HELLO = 0
    WELCOME = 1
    DATA = 2
    ACK = 3


class Frame(Struct, frozen=True, array_like=True):
    version: int
    kind: Kind
    sender: Annotated[int, Meta(ge=1, le=MAX_NUMBER)]  # boot ids
    receiver: Annotated[int, Meta(ge=0, le=MAX_NUMBER)]
    number: Annotated[int, Meta(ge=1, le=MAX_NUMBER)]  # a challenge or a sequence number
    message: Any  # read as plain values, since a frame is acknowledged even if its message is not understood


def encode_frame(frame: Frame) -> bytes:
    wire = seal(codec.encode(frame))
    if len(wire) - 2 > MAX_FRAME_BYTES:
        raise ValueError(f"a frame of {len(wire) - 2} bytes, past the limit of {MAX_FRAME_BYTES}")
    return wire


def seal(body: bytes) -> bytes:
    """Add the CRC, the stuffing and the zeros. The leading zero cuts off any noise that came before."""
    return b"\0" + bytes(cobs.encode(body + zlib.crc32(body).to_bytes(_CRC_BYTES))) + b"\0"


def decode_frame(piece: bytes) -> Frame:
    """Read what stood between two zeros. Raises MalformedError."""
    if len(piece) > MAX_FRAME_BYTES:
        raise MalformedError(f"a frame longer than {MAX_FRAME_BYTES} bytes")
    try:
        data = cobs.decode(piece)
    except cobs.DecodeError as error:
        raise MalformedError(f"{len(piece)} bytes that are not COBS") from error
    body = data[:-_CRC_BYTES]
    if not body or zlib.crc32(body) != int.from_bytes(data[-_CRC_BYTES:]):
        raise MalformedError(f"{len(piece)} bytes with a wrong CRC")
    document = codec.unpack(body)
    if isinstance(document, tuple) and document:
        codec.check_version(document[0], LINK_VERSION, "frame")
    frame: Frame = codec.validate(document, Frame)
    return frame


class Splitter:
    """Cuts a stream at its zeros. An overlong run is given out as soon as it is too long, and the rest skipped."""

    def __init__(self) -> None:
        self._held = bytearray()
        self._skipping = False

    @property
    def unfinished(self) -> bytes:
        return bytes(self._held)

    def feed(self, data: bytes) -> Iterator[bytes]:
        start = 0
        while start < len(data):
            zero = data.find(0, start)
            end = len(data) if zero < 0 else zero
            if not self._skipping:
                self._held += data[start : min(end, start + MAX_FRAME_BYTES + 1 - len(self._held))]
                self._skipping = len(self._held) > MAX_FRAME_BYTES
                if self._held and (self._skipping or zero >= 0):
                    piece = bytes(self._held)
                    self._held.clear()
                    yield piece
            if zero >= 0:
                self._skipping = False
            start = end + 1
