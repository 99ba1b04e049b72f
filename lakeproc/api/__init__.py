"""One function for each command. Import them from `lakeproc` itself."""
