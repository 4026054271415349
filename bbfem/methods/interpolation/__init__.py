"""Interpolation of data at the nodes, within bounds if there are any."""
