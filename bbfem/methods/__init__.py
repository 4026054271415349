"""Interpolating, bounding, projecting, integrating and evaluating data on the dofs of a space."""
