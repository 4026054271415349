"""bbfem's own array files: `.npz`, `.mat` and `.h5`."""
