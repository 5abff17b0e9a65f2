"""Bytes to lines of text, however they were saved."""

import codecs
import re

from coordinator.ice.readers.reading import Findings
from protocol.errors import InputError

MAX_LINES = 10_000_000
MAX_LINE_CHARS = 65_536
_SAMPLE_BYTES = 100_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1251", "cp1252", "gb18030", "cp932", "cp949", "koi8_r", "cp866"]
# What the bytes that are not UTF-8 (which Python escapes as U+DC80 and up) mean on a Western machine.
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)}
_FENCE = re.compile(r"\A\s*```\w*[ \t]*(?=\n)|(?<=\n)```\s*\Z")


def wide_encoding(data: bytes) -> str | None:
    """Return the encoding if it is UTF-16 or UTF-32, with a byte-order mark or without."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:200:2].count(0), data[1:200:2].count(0)
    if max(even, odd) > min(len(data), 200) / 3 and min(even, odd) * 4 < max(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def decode(data: bytes, encoding: str | None, findings: Findings) -> str:
    """Return text whose lines end in a newline alone. `encoding` applies only to what is not plainly Unicode."""
    if wide := wide_encoding(data):
        return tidy(data.decode(wide, "replace"))
    try:
        # A character that the end of the file cuts in two is no sign of another encoding.
        decoder = codecs.getincrementaldecoder("utf-8")()
        text = decoder.decode(data)
        return tidy(text + "\ufffd" if decoder.getstate()[0] else text)
    except UnicodeDecodeError as error:
        start = error.start
    if encoding is None:
        text, guess = _guess(data, start)
        line = data.count(b"\n", 0, start) + 1
        findings.note(f"not UTF-8, so read as {guess}; if names look wrong, give --encoding", line)
        return tidy(text)
    try:
        return tidy(data.decode(encoding))
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"{findings.where(line)}: not {encoding} text; give another --encoding") from error


def _guess(data: bytes, start: int) -> tuple[str, str]:
    sample = data[data.rfind(b"\n", 0, start) + 1 :][:_SAMPLE_BYTES]
    sample = sample[: sample.rfind(b"\n") + 1] or sample
    escaped = data.decode("utf-8", "surrogateescape")
    strays = len(re.findall("[\udc80-\udcff]", escaped[:_SAMPLE_BYTES]))
    if data.startswith(codecs.BOM_UTF8) or len(re.findall("[\x80-\ud7ff]", escaped[:_SAMPLE_BYTES])) >= max(strays, 1):
        return escaped.translate(_STRAY_BYTES), "UTF-8 with some cp1252"
    # Western text has its accents one or two at a time; statistics on so few of them only mislead.
    if re.search(rb"[\x80-\xff]{3}|(?:[\x80-\xff][\x40-\x7e]){3}", sample):
        from charset_normalizer import from_bytes

        words = b" ".join(re.findall(rb"[\x80-\xff][\x40-\xff]*", sample))
        if match := from_bytes(words, cp_isolation=_CODE_PAGES).best():
            return data.decode(match.encoding, "replace"), match.encoding
    return data.decode("cp1252", "replace"), "cp1252"


def tidy(text: str) -> str:
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\ufeff", "").replace("\0", "").rstrip("\x1a")
    return _FENCE.sub("", text) if "```" in text[:100] else text


def split_lines(text: str, source: str) -> list[str]:
    """The last item is what follows the last line end, so it is empty unless the text stops within a line."""
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{source}: more than {MAX_LINES:,} lines; split the file")
    return text.split("\n")
