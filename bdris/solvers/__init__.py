"""Ways to configure a surface, other than the tree search."""
