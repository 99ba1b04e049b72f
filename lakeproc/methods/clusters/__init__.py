"""The size, stress drop and migration of clusters of earthquakes."""
