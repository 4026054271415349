"""What a mesh must satisfy: sound arrays, no folded cell, no gap and no overlap."""
