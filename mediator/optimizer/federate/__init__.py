"""Passes that read the catalog, and decide what each source is sent."""
