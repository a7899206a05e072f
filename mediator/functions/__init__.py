"""SPARQL's functions, aggregates and order, over terms and over frames."""
