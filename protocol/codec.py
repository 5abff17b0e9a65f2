"""Messages to and from msgpack. Whatever a peer sends, reading it takes bounded memory and raises only MalformedError.

Unknown fields are ignored, so a later release may add some without raising the version.
"""

from collections.abc import Sized
from typing import Any, TypeVar, overload

import msgpack
import msgspec

from protocol.errors import MalformedError
from protocol.messages import WIRE_VERSION

MAX_PAYLOAD_BYTES = 512 * 1024
MAX_DEPTH = 8  # maps and arrays within one another
MAX_VALUES = 64 * 1024  # in all the maps and arrays of one payload
MAX_ARRAY_ITEMS = 1024
MAX_MAP_ITEMS = 64
MAX_STRING_BYTES = 4096
_MAX_CAUSE_CHARS = 200

T = TypeVar("T")


def encode(message: object) -> bytes:
    return msgspec.msgpack.encode(message)


@overload
def decode(payload: bytes, kind: type[T]) -> T: ...
@overload
def decode(payload: bytes, kind: object) -> Any: ...
def decode(payload: bytes, kind: object) -> Any:
    """Read a message of a struct type, or of a union of them. Raises MalformedError."""
    document = unpack(payload)
    if isinstance(document, dict):
        check_version(document.get("version", WIRE_VERSION), WIRE_VERSION, "message")
    return validate(document, kind)


def unpack(payload: bytes) -> Any:
    """Read msgpack into plain values, within the limits above. Raises MalformedError."""
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise MalformedError(f"{len(payload)} bytes, past the limit of {MAX_PAYLOAD_BYTES}")
    values = 0

    def count(container: Sized) -> Sized:
        nonlocal values
        values += len(container)
        if values > MAX_VALUES:
            raise MalformedError(f"more than {MAX_VALUES} values")
        return container

    try:
        document = msgpack.unpackb(
            payload,
            use_list=False,
            list_hook=count,
            object_hook=count,
            max_str_len=MAX_STRING_BYTES,
            max_bin_len=MAX_STRING_BYTES,
            max_ext_len=0,
            max_array_len=MAX_ARRAY_ITEMS,
            max_map_len=MAX_MAP_ITEMS,
        )
    except MalformedError:
        raise
    except (msgpack.StackError, RecursionError) as error:
        raise _too_deep() from error
    except (ValueError, msgpack.UnpackException) as error:
        raise MalformedError(f"bad msgpack: {_cause(error)}") from error
    _check_depth(document)
    return document


def validate(document: object, kind: Any) -> Any:
    """Turn plain values into a checked message. Raises MalformedError."""
    try:
        return msgspec.convert(document, kind)
    except msgspec.ValidationError as error:
        raise MalformedError(_cause(error)) from error


def check_version(found: object, known: int, what: str) -> None:
    """Refuse another version by name, before its fields can fail in some more puzzling way."""
    if type(found) is not int:
        raise MalformedError(f"a {what} whose version is not an integer")
    if found != known:
        raise MalformedError(f"a {what} of version {found}; this release reads version {known}")


def _check_depth(document: object) -> None:
    level: list[Any] = [(document,)]
    for _ in range(MAX_DEPTH + 1):
        level = [
            inner
            for outer in level
            for inner in (outer.values() if type(outer) is dict else outer)
            if type(inner) is tuple or type(inner) is dict
        ]
        if not level:
            return
    raise _too_deep()


def _too_deep() -> MalformedError:
    return MalformedError(f"nested more than {MAX_DEPTH} deep")


def _cause(error: Exception) -> str:
    # The text may quote the peer's own.
    return (str(error) or type(error).__name__)[:_MAX_CAUSE_CHARS]
