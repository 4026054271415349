"""A user's numbers, formulas and functions, each as one function of sample points."""
