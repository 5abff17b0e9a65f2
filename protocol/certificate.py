"""Reads when a certificate ends. The standard library has no public way, and a dock has no `cryptography`."""

import re
import ssl
import time
from datetime import UTC, datetime
from pathlib import Path

RENEW_WITHIN_DAYS = 30

_PEM = re.compile(f"{ssl.PEM_HEADER}.*?{ssl.PEM_FOOTER}", re.DOTALL)
_VERSION_TAG = 0xA0
_UTC_TIME_TAG = 0x17


def certificate_end_s(path: Path) -> float:
    """Return the Unix time at which the file's first certificate ends. Raises OSError and ValueError."""
    try:
        der = ssl.PEM_cert_to_DER_cert(_PEM.findall(path.read_text("latin-1"))[0])
        # RFC 5280, 4.1: an optional version, then serial number, algorithm, issuer and validity.
        fields = [field for field in _items(_items(_items(der)[0][1])[0][1]) if field[0] != _VERSION_TAG]
        tag, digits = _items(fields[3][1])[1]
    except IndexError as error:
        raise ValueError("not a certificate in PEM form") from error
    century = "" if tag != _UTC_TIME_TAG else "20" if digits < b"50" else "19"
    return datetime.strptime(century + digits.decode(), "%Y%m%d%H%M%SZ").replace(tzinfo=UTC).timestamp()


def days_left(path: Path) -> float:
    """Raises OSError and ValueError."""
    return (certificate_end_s(path) - time.time()) / 86_400


def _items(der: bytes) -> list[tuple[int, bytes]]:
    """Split DER into tags and their contents."""
    items = []
    while der:
        length, start = der[1], 2
        if length & 0x80:
            start += length & 0x7F
            length = int.from_bytes(der[2:start])
        items.append((der[0], der[start : start + length]))
        der = der[start + length :]
    return items
