"""XDMF files, and the arrays that they refer to."""
