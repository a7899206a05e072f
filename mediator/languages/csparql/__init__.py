"""C-SPARQL: SPARQL with windows over streams."""
