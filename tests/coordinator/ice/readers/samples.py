"""Helpers for the readers' tests. The platform is at 76 N 20 E."""

from functools import reduce
from operator import xor

import pytest

from coordinator.ice.readers import read_bytes
from coordinator.ice.readers.formats import with_reader_options
from protocol.errors import InputError
from tests.support import make_site

SITE = make_site()


def read(content, source="ice.csv", **options):
    data = content if isinstance(content, bytes) else content.encode()
    return read_bytes(with_reader_options(SITE, options), data, source)


def refusal(content, **options):
    with pytest.raises(InputError) as error:
        read(content, **options)
    return str(error.value)


def warned(reading, *words):
    return any(all(word in warning for word in words) for warning in reading.warnings)


def sentence(body):
    return f"${body}*{reduce(xor, body.encode('latin-1')):02X}"


def ttm(number=1, distance=10, bearing=0, time="120000", status="T", speed=0.5, course=180, unit="K", reference="T"):
    target = f"{number:02},{distance},{bearing},{reference},{speed},{course},T"
    return sentence(f"RATTM,{target},,,{unit},,{status},,{time},A")


ZDA = sentence("GPZDA,115900,14,03,2030,00,00")
