"""One SeRQL or SPARQL query over many RDF sources, as if they were one graph."""
