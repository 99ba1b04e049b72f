"""Magnitudes, moments and their statistics."""
