"""Numbers and angles as people write them."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable

from coordinator.ice.readers.reading import MAX_VALUE_CHARS
from coordinator.ice.readers.units import unit_key

_MISSING = re.compile(r"|[-?.]+|n/?a|n\.a\.|-?nan|nat|null|none|nil|missing|unknown|no ?data|\\n|#[a-z/0]+[!?]?")
_MARKER = re.compile(r"-9{3,}([.,][09]*)?")
_QUANTITY = re.compile(r"([-+]?(?:\d[\d., ']*|[.,]\d+))(e[-+]?\d+)? ?(\D.*)?")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:{re.escape(mark)}\d{{3}})+") for mark in (".", ",", " ", "'")}
_DASHES = str.maketrans("\u2212\u2013\u2014\u2019", "---'")

_ANGLE_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"(?P<before>[nsew])? ?(?P<sign>[-+])? ?{_ANGLE_PART}"
    rf"(?:(?: ?(?:[°*:\-]|deg|d|(?P<within>[nsew])) ?| ){_ANGLE_PART}(?:(?: ?(?:[':\-]|min|m) ?| ){_ANGLE_PART})?)?"
    r""" ?(?:[°*'"]+|deg)? ?(?P<after>[nsew])?"""
)
_WKT_POINT = re.compile(r"point ?z? ?\( ?(\S+) (\S+?)(?: \S+)? ?\)")


def _normal(text: str) -> str:
    text = text.translate(_DASHES).replace("º", "°").replace("˚", "°").replace("\u00b4", "'").replace("\u201d", '"')
    return " ".join(unicodedata.normalize("NFKC", text).lower().replace("\u2032", "'").split())[:MAX_VALUE_CHARS]


def is_missing(text: str) -> bool:
    normal = _normal(text)
    return bool(_MISSING.fullmatch(normal) or _MARKER.fullmatch(normal))


def split_quantity(text: str) -> tuple[str, str, str]:
    """Return the digits, the exponent and the unit's key. Raises ValueError."""
    if not (match := _QUANTITY.fullmatch(_normal(text))) or (match[3] and not unit_key(match[3])):
        raise ValueError("not a number")
    return match[1].strip(), match[2] or "", unit_key(match[3] or "")


def decimal_marks(cells: Iterable[str], thousands_are_likely: bool) -> set[str]:
    """Return the decimal marks that the cells prove to be in use."""
    marks = set()
    for cell in cells:
        if match := _QUANTITY.fullmatch(_normal(cell)):
            digits = match[1].strip()
            mark = max(".,", key=digits.rfind)
            if digits.count(mark) == 1 and not (thousands_are_likely and _GROUPED[mark].fullmatch(digits)):
                marks.add(mark)
    return marks


def read_digits(digits: str, is_decimal_mark: Callable[[str], bool]) -> float:
    """Read `1 234,5` or `1,234.5`; for `1,234` and `1.234`, ask. Raises ValueError."""
    mark = max(".,", key=digits.rfind)
    whole, fraction = digits, ""
    if digits.count(mark) == 1 and (not _GROUPED[mark].fullmatch(digits) or is_decimal_mark(mark)):
        whole, _, fraction = digits.partition(mark)
    for separator, pattern in _GROUPED.items():
        if pattern.fullmatch(whole):
            whole = whole.replace(separator, "")
    try:
        return float(f"{whole}.{fraction}")
    except ValueError:
        raise ValueError("not a number") from None


def with_plain_point(number: str) -> str:
    """For a number that its format holds as one: a fourth decimal shows that the point groups no thousands."""
    return number + "0" if number[-4:-3] == "." and number[-3:].isdigit() else number


def read_angle(text: str, letters: str) -> tuple[float, bool]:
    """Read degrees, perhaps with minutes, seconds and one of two hemisphere `letters`, the positive one first.

    Returns the angle and whether a letter gave its sign. Raises ValueError.
    """
    normal = re.sub(r"(?<=[nsew])(orth|outh|ast|est)\b", "", _normal(text))
    normal = re.sub(r"(m ?[\d.,]+)s", r"\1", re.sub(r"'([.,]\d+)", r"\1'", normal))  # 78d30m15s and 78°30'.5
    if not (match := _ANGLE.fullmatch(normal)):
        raise ValueError("not an angle")
    texts = [part.replace(",", ".") for part in match.group(3, 5, 6) if part]
    found = "".join(letter or "" for letter in match.group("before", "within", "after"))
    if len(found) > 1 or found not in letters:
        raise ValueError(f"not marked {' or '.join(letters.upper())}")
    if found == letters[0] and match["sign"] == "-":
        raise ValueError(f"both negative and {found.upper()}")
    parts = [float(part) for part in texts]
    whole_digits = len(texts[0].partition(".")[0])
    if found and len(parts) == 1 and whole_digits >= 4:  # ddmm.mm as NMEA has it, or ddmmss
        parts = list(divmod(parts[0], 100))
        if whole_digits >= 6:
            parts[:1] = divmod(parts[0], 100)
    if not all(part.is_integer() for part in parts[:-1]) or any(part >= 60 for part in parts[1:]):
        raise ValueError("not degrees and minutes")
    degrees = math.fsum(part / 60**n for n, part in enumerate(parts))
    return -degrees if match["sign"] == "-" or found == letters[1] else degrees, bool(found)


def split_position(text: str, lon_first: bool) -> tuple[str, str]:
    """Return the latitude and the longitude in one cell. Raises ValueError."""
    normal = _normal(text)
    if point := _WKT_POINT.fullmatch(normal):
        return point[2], point[1]
    normal = normal.strip("()[] ")
    for pattern in (r"(\d[^nsew]*[nsew])[ ,;/]*(\d[^nsew]*[nsew])", r"([nsew][^nsew]*?)[ ,;/]*([nsew][^nsew]*)"):
        if pair := re.fullmatch(pattern, normal):
            return (pair[1], pair[2]) if re.search("[ns]", pair[1]) else (pair[2], pair[1])
    for separator in (";", "/", ", ", " ", ","):
        if len(halves := normal.split(separator)) == 2:
            return (halves[1], halves[0]) if lon_first else (halves[0], halves[1])
    raise ValueError("not a latitude and a longitude")
