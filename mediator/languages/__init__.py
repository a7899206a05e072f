"""Query text to algebra, and algebra back to SPARQL text."""
