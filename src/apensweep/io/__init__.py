"""Reading users' files: the manifest, tables, and each vendor's format."""
