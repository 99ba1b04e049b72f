"""Travel times, velocity models and hypocentres. Positions are east, north and depth, in km."""
