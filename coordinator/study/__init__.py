"""Offline work on recorded ice: simulation, bounds, comparisons and siting."""
