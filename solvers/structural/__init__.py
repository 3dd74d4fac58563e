"""Bundled models on a fibre-section beam core. The core works in N, mm and MPa; tension is positive."""
