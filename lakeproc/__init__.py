"""Earthquake source parameters for whole catalogues, from waveforms to SQL."""
