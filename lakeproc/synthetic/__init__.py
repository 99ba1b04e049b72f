"""Catalogues and waveforms with known sources."""
