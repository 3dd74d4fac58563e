"""Cheap stand-ins for the solver, fitted to its runs."""
