"""What a finished field gives: values at points, integrals, errors, and data for another space."""
