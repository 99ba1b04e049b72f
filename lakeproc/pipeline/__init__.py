"""One module a stage: read from the lake, map methods over Dask, write back."""
