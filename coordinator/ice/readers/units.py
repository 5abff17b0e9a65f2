"""Units, by the ways that people write them."""

import re
import unicodedata

NAUTICAL_MILE_M = 1852.0
STATUTE_MILE_M = 1609.344
MAX_DRIFT_M_S = 50.0  # a reported speed beyond this is a marker such as 999


def _spelt(*units: tuple[str, float]) -> dict[str, float]:
    return {spelling: factor for spellings, factor in units for spelling in spellings.split()}


LENGTH_M = _spelt(
    ("m metre metres meter meters м", 1.0),
    ("km kilometre kilometres kilometer kilometers км", 1000.0),
    ("nm nmi nmile nmiles nauticalmile nauticalmiles", NAUTICAL_MILE_M),
    ("mi statutemiles", STATUTE_MILE_M),
    ("ft foot feet", 0.3048),
)
AREA_M2 = _spelt(
    ("m2 sqm squaremetres squaremeters м2", 1.0),
    ("km2 sqkm kmsq squarekm squarekilometres squarekilometers км2", 1e6),
    ("ha hectares", 1e4),
    ("nm2 sqnm", NAUTICAL_MILE_M**2),
)
SPEED_M_S = _spelt(
    ("ms ms1 mps msec mpers metrespersecond meterspersecond мс", 1.0),
    ("cms cms1 cmps cmsec", 0.01),
    ("kmh kmh1 kph kmph kmhr kmperhour кмч", 1 / 3.6),
    ("kmd kmd1 kmday kmday1 kmperday", 1 / 86.4),
    ("kn kt kts knot knots knop knoten уз", NAUTICAL_MILE_M / 3600),
    ("nmday nmd", NAUTICAL_MILE_M / 86_400),
    ("mph", STATUTE_MILE_M / 3600),
)
ANGLE_DEG = _spelt(
    ("deg degree degrees degt degtrue degreetrue degreestrue t true dd decimaldegrees град", 1.0),
    ("rad radians", 57.29577951308232),
)
HEMISPHERE_SIGN = _spelt(
    ("n e north east degn dege degnorth degeast degreesn degreese degreesnorth degreeseast", 1.0),
    ("s w south west degs degw degsouth degwest degreess degreesw degreessouth degreeswest", -1.0),
)


def unit_key(text: str) -> str:
    """Reduce `m/s`, `m s⁻¹` or `km²` to a spelling of the tables above."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text.replace("º", "°")).lower().replace("°", "deg"))
