"""From continuous samples to associated, picked arrivals. Absolute times are whole microseconds since 1970."""
