"""What a column's heading says: its role, its unit, and how strong its claim to the role is."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache

from coordinator.ice.readers.dates import ZONE_HOURS, plain, zone_offset_s
from coordinator.ice.readers.units import ANGLE_DEG, AREA_M2, HEMISPHERE_SIGN, LENGTH_M, SPEED_M_S, unit_key

MAX_HEADING_CHARS = 120
MAX_HEADING_WORDS = 10
LOOSE_NAME_TIER = 3  # from here on, a heading such as `id` may as well count rows
LOOSE_TIME_TIER = 3  # a last resort: on a buoy, `Ts` is a temperature

# Each role's names, without spaces, in tiers: the earlier tier wins.
_TIERS = {
    "floe": (
        "floe iceberg berg target льдина",
        "buoy tracker beacon drifter device trajectory asset bøye boje буй",
        "imei serialnumber serialno serial wmo wmoid esn ptt",
        "id name label identifier ident callsign navn nom имя",
        "number no nr num unit track platform station номер",
    ),
    "time": (
        "datetime timestamp dateandtime datetimestamp isotime unixtime epochtime tidspunkt zeitstempel dtg",
        "time timeofday utc gmt epoch unix hhmm hhmmss tid klokkeslett zeit uhrzeit heure время",
        "when seen observed recorded acquired",
        "created received updated reported sent ts t dt",
    ),
    "date": ("date yyyymmdd dato datum дата",),
    "zone": ("timezone tz utcoffset",),
    "year": ("year yr yyyy yy år jahr год",),
    "month": ("month mon mo mm mn måned monat месяц",),
    "day": ("day dd dy dayofmonth dag день",),
    "day_of_year": ("doy dayofyear yearday yday jday julianday",),
    "hour": ("hour hr hh hours",),
    "minute": ("minute min mins mi minutes",),
    "second": ("second sec ss seconds",),
    "lat": ("latitude lat breddegrad bredde breite breitengrad широта",),
    "lon": ("longitude lon long lng lengdegrad længdegrad längengrad долгота", "lengde længde länge"),
    "lat_minutes": ("latmin latminutes latitudemin latitudeminutes",),
    "lon_minutes": ("lonmin lonminutes longmin longminutes longitudemin longitudeminutes",),
    "lat_seconds": ("latsec latseconds latitudesec latitudeseconds",),
    "lon_seconds": ("lonsec lonseconds longsec longseconds longitudesec longitudeseconds",),
    "position": ("latlon latlong latlng latitudelongitude lonlat wkt", "position coordinates coords geometry location"),
    "east": ("east", "x"),
    "north": ("north", "y"),
    "range": ("range rng", "distance dist"),
    "bearing": ("bearing brg azimuth",),
    "diameter": ("diameter diam dia diamètre durchmesser диаметр radius", "size størrelse размер", "length", "width"),
    "area": ("area areal fläche площадь",),
    "speed": ("speed sog speedoverground fart geschwindigkeit vitesse скорость", "velocity spd drift"),
    "course": ("course cog courseoverground kurs курс", "direction dir set", "heading"),
}
_NAMES = {name: (role, n) for role, tiers in _TIERS.items() for n, tier in enumerate(tiers) for name in tier.split()}
_NAMES |= {zone: ("time", 2) for zone in ZONE_HOURS if len(zone) > 2 and zone not in _NAMES}
_UNITS: dict[str, Mapping[str, float]] = {
    **dict.fromkeys(("east", "north", "range", "diameter"), LENGTH_M),
    **dict.fromkeys(("bearing", "course"), ANGLE_DEG),
    **dict.fromkeys(("lat", "lon"), HEMISPHERE_SIGN),
    "area": AREA_M2,
    "speed": SPEED_M_S,
}
_TIME_ROLES = ("time", "date", "year", "month", "day", "day_of_year", "hour", "minute", "second")
# Only these are believed under a prefix that we do not know: `wind_speed` is not the floe's speed.
_OPEN_ROLES = ("floe", "time", "date", "lat", "lon")


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_SUBJECTS = _words("floe ice iceberg berg target tgt buoy tracker beacon drifter device unit track asset platform")
_OF_THE_FIX = _words(
    "gps gnss fix pos position sighting obs observation observed measurement sample acquisition data detection "
    "drift centre center centroid equivalent"
)
_OF_THE_MESSAGE = _words(
    "received receive reception rx sent send transmit transmission tx report reported message msg upload uploaded "
    "created updated modified processed server iridium export exported"
)
_NEUTRAL = _words(
    "of the in at decimal dec wgs84 wgs 84 true local lt iso unix epoch est estimated approx mean max waterline "
    "deg degrees dd ddm dms ddmm dm str string"
) | frozenset(ZONE_HOURS)
_NOT_THE_FLOE = _words("ship vessel own rig observer user operator wind next prev previous predicted forecast delta")
_NOT_A_NAME = _OF_THE_FIX | _OF_THE_MESSAGE | _words("row record event file feature object seq sequence point log")
_GLUED = re.compile(f"({'|'.join(sorted(_SUBJECTS | _OF_THE_FIX, key=len, reverse=True))})(.+)")
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]|\b((?:utc|gmt) ?[+-] ?[\d:]+)", re.IGNORECASE)


class Claim(IntEnum):
    """Whose value a heading says that it is; the lowest wins."""

    THE_FIX = 0
    UNSAID = 1
    UNKNOWN = 2
    THE_MESSAGE = 3


@dataclass(frozen=True)
class Heading:
    text: str
    words: tuple[str, ...]  # outside brackets
    remarks: tuple[str, ...]  # within them
    role: str = ""
    name: str = ""  # the one of the role's names that it uses
    claim: Claim = Claim.UNSAID
    tier: int = 0

    @property
    def rank(self) -> tuple[int, ...]:
        if self.role not in _TIME_ROLES:
            return self.claim, self.tier
        return self.claim, self.is_local or bool(self.offset_s), self.tier, self.offset_s is None

    @property
    def hint(self) -> str:
        return " ".join((*self.words, *self.remarks))

    @property
    def is_local(self) -> bool:
        return self.offset_s is None and bool(re.search(r"\b(local|lt)\b", self.hint))

    @property
    def offset_s(self) -> float | None:
        """The zone that it names, as in `Time (UTC+2)`."""
        words = (word for word in self.words if word in ("utc", "gmt") or word.upper() in self.text)  # not `Est. time`
        pieces = (*reversed(self.remarks), *words, *" ".join(self.remarks).replace(",", " ").split())
        return next((offset for piece in pieces if (offset := zone_offset_s(piece.replace(" ", ""))) is not None), None)

    def factor(self, role: str) -> float | None:
        """Return what its unit is in metres, seconds and degrees, if it states one that suits the role."""
        endings = ("".join(self.words[start:]) for start in range(1, len(self.words)))
        remarks = (piece for remark in reversed(self.remarks) for piece in (remark, *re.split("[,;]", remark)))
        units = _UNITS[role]
        return next((units[key] for key in (*map(unit_key, remarks), *endings) if key in units), None)


@lru_cache(2048)
def read_heading(text: str) -> Heading:
    text = text.strip()[:MAX_HEADING_CHARS]
    normal = unicodedata.normalize("NFKC", text.replace("º", "°"))
    remarks = tuple(plain("".join(found)) for found in _BRACKETS.findall(normal))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", _BRACKETS.sub(" ", normal))
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=\w) ?#$", " no", spaced).lower().replace("°", " deg "))
    if words and words[0] not in _NAMES and (glued := _GLUED.fullmatch(words[0])) and glued[2] in _NAMES:
        words[:1] = glued.groups()
    if len(words) <= MAX_HEADING_WORDS:
        for start in range(len(words)):
            for end in range(len(words), start, -1):
                name = "".join(words[start:end])
                if name in _NAMES and (standing := _standing(name, words[:start], words[end:])):
                    return Heading(text, tuple(words), remarks, _NAMES[name][0], name, *standing)
    return Heading(text, tuple(words), remarks)


def is_unit(text: str) -> bool:
    key = unit_key(text)
    return key in ZONE_HOURS or any(key in units for units in _UNITS.values())


def _standing(name: str, before: list[str], after: list[str]) -> tuple[Claim, int] | None:
    """Judge a role's name by the words round it."""
    role, tier = _NAMES[name]
    for start in range(len(after)):
        if "".join(after[start:]) in _UNITS.get(role, ()):
            after = after[:start]
            break
    if role in _TIME_ROLES:
        after = [word for word in after if not re.fullmatch(r"[ymdhs]+|sec(ond)?s?|millis(econds)?|8601", word)]
    others = {*before, *after} - _NEUTRAL
    if others & _NOT_THE_FLOE or (len(name) <= 2 and role in ("east", "north") and others):
        return None
    if role == "time" and tier == LOOSE_TIME_TIER:
        return None if others - {"last", "on"} - _SUBJECTS else (Claim.THE_MESSAGE, tier)
    if role == "floe":
        return _name_standing(tier, others, bool(set(after) - _NEUTRAL))
    if others <= _SUBJECTS | _OF_THE_FIX:
        return Claim.THE_FIX if others else Claim.UNSAID, tier
    if role in _TIME_ROLES and others & _OF_THE_MESSAGE:
        return Claim.THE_MESSAGE, tier
    if role in _OPEN_ROLES and set(after) <= _NEUTRAL | _SUBJECTS | _OF_THE_FIX:
        return Claim.UNKNOWN, tier
    return None


def _name_standing(tier: int, others: set[str], has_suffix: bool) -> tuple[Claim, int] | None:
    if not others:
        return Claim.UNSAID, tier
    if has_suffix:
        return None
    if others <= _words("platform sensor instrument station tag"):
        return Claim.UNSAID, min(tier, LOOSE_NAME_TIER)
    if others <= _SUBJECTS | {"trajectory"}:
        # `floe_id` stands with `floe`, and `unit_name` with `buoy`.
        return Claim.UNSAID, min(tier, 1) if others.isdisjoint(_TIERS["floe"][0].split()) else 0
    return None if others & _NOT_A_NAME or tier not in (2, 3) else (Claim.UNKNOWN, tier)
