"""Many solves side by side: the pool of processes, Dask, and the journal."""
