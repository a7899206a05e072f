"""SPARQL's functions."""
