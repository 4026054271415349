"""Files in and out: telling formats apart, reading meshes and tables, saving and loading."""
