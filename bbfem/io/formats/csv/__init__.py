"""Tables in text files, separated by commas or otherwise."""
