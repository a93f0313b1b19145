"""Many drills, here or on a Dask cluster, and which lines and hours hurt most."""
