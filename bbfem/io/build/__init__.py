"""From the contents of a file to a checked `Mesh` with its groups."""
