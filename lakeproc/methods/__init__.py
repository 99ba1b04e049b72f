"""The science: arrays in, arrays out. No files, SQL, Dask, settings objects or printing."""
