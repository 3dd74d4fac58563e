"""One point in, outputs out. Nothing here imports from `pipeline`."""
