"""Distributions, the joint model of the inputs, and sampling plans."""
