"""Reads ice from files and payloads, finding the format from the content."""

from coordinator.ice.readers.clean import safe_cell, write_clean
from coordinator.ice.readers.formats import read_bytes, read_files, site_for_feed
from coordinator.ice.readers.reading import Reading

__all__ = ["Reading", "read_bytes", "read_files", "safe_cell", "site_for_feed", "write_clean"]
