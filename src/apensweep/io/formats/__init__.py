"""A reader for each vendor or format. `catalogue` lists them."""
