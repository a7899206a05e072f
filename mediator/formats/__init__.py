"""Reading and writing RDF and query results."""
