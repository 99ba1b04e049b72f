"""The companion analyses, one module each, on a lake or on a plain file."""
