"""Fitting a measured channel to a recording whose releases are known."""
