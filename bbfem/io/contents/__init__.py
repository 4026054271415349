"""What all formats share: the file, its numbers, and the `Contents` that a reader returns."""
