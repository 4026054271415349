"""Finding the cell that holds a point, or is nearest to it."""
