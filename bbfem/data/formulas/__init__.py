"""Formulas that users type: their words, their parser, and names of the user's own."""
