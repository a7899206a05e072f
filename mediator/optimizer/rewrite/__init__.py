"""Passes that need no source."""
