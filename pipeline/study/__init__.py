"""A campaign joined with its directory: what is planned, what is known, and what follows from it."""
