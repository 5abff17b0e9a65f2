"""Tools for a firmware writer: a test of each rule in docs/protocol.md, and a decoder of the line."""
