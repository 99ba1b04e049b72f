"""Empirical correction spectra (ECS). Event terms are source spectra plus one spectrum common to nearby events."""
