"""Turns the bytes of a line, in either direction or both, into a record for each frame."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

import msgspec

from protocol import codec
from protocol.errors import MalformedError
from protocol.frames import Frame, Kind, Splitter, decode_frame
from protocol.vehicle_messages import ToDock, ToVehicle

_SHOWN_BYTES = 48


def records(chunks: Iterable[bytes]) -> Iterator[dict[str, Any]]:
    splitter = Splitter()
    for chunk in chunks:
        for piece in splitter.feed(chunk):
            try:
                yield _frame_record(decode_frame(piece))
            except MalformedError as error:
                yield _noise_record(piece, str(error))
    if rest := splitter.unfinished:
        yield _noise_record(rest, f"{len(rest)} bytes with no zero after them")


def in_words(record: dict[str, Any]) -> str:
    """Return one line, with nothing in it that a terminal would act on."""
    if record["kind"] == "noise":
        return f"noise   {record['error']}: {bytes.fromhex(record['hex'])!r}"
    line = f"{record['kind']:7} {record['sender']:08x} > {record['receiver']:08x} #{record['number']}"
    if "message" in record:
        line += f" {json.dumps(record['message'])}"
    return f"{line} INVALID: {json.dumps(record['error'])}" if "error" in record else line


def _frame_record(frame: Frame) -> dict[str, Any]:
    record = {"kind": frame.kind.name, "sender": frame.sender, "receiver": frame.receiver, "number": frame.number}
    if frame.kind is Kind.DATA:
        record["message"] = _as_json(frame.message)
        try:
            codec.validate(frame.message, ToDock | ToVehicle)
        except MalformedError as error:
            record["error"] = str(error)
    return record


def _as_json(value: object) -> Any:
    """Bytes become base64 and NaN null; what JSON still cannot hold becomes text."""
    return msgspec.json.decode(msgspec.json.encode(value, enc_hook=repr))


def _noise_record(piece: bytes, cause: str) -> dict[str, Any]:
    return {"kind": "noise", "error": cause, "hex": piece[:_SHOWN_BYTES].hex()}
