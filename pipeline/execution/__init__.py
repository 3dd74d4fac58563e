"""Getting runs done: the driver and its Dask graph, the supervisors of solvers, and clusters."""
