"""A log's files, in whatever layout they are kept, as one table of cells by role."""
