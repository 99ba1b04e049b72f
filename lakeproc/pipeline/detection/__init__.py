"""`lakeproc detect`. The main job reads what it writes, and imports none of it."""
