"""Dictionary-encoded triples in sorted columns, and matching patterns against them."""
