"""Each table's columns, declared once. Readers, the lake and the reference page all use these."""
