"""Running a plan on Dask. Nothing outside this folder imports Dask, and the folder is imported on first use."""
