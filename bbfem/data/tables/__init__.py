"""Measured values at points and times, and the interpolation between them."""
