"""RQL, as far as Sesame had it: paths, quantifiers, set operations and functions on the schema."""
