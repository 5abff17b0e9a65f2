"""The base of every table in the site file."""

from msgspec import Struct


class Section(Struct, frozen=True, forbid_unknown_fields=True):
    """A `__post_init__` that raises ValueError reports an impossible setting."""
