"""Simulated vehicles and the bench that flies them."""
