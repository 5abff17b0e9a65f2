"""Fixes, tracks and forecasts."""
