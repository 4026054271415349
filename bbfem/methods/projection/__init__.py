"""The L2 projection: its mass matrices, its solver, and bounds that keep the integral."""
