"""Source time functions as sums of Brune pulses."""
