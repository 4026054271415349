"""The moments ∫ f φ of data on cells or facets, to which every projection and load comes down.

An entity is a list of *pieces*: simplices in its reference coordinates, on each of which f is
smooth. They come from the overlaps with another mesh, or from subdivision. Start at `moments.py`.
"""
