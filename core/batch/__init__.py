"""Many bakes at once, on Dask."""
