"""VTK's legacy and XML files, and its cell types, which other formats use too."""
