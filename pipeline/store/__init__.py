"""The campaign directory: run records, leases, stored plans, and the files that results are published in."""
