"""From windows of samples to displacement spectra, and from those to event terms."""
