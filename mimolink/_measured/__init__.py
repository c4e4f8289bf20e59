"""A channel that is measured: its model, the fit to a recording, its file and its world."""
