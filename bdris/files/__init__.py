"""Channel files as people save them, and result files in the same convention."""
