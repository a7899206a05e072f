"""Functions on whole columns of values, for the common types.

Each function is defined once, on single terms; see `../table.py`. That is exact for every literal, and takes
microseconds a row. This folder computes the same with Polars, in nanoseconds a row:

    terms   "1.50"^^xsd:decimal   "7"^^xsd:integer   "x"^^xsd:integer   unbound
    values  150                   700                null               null        (EXACT, scale 2)

A null never means an error here, only "not decided". The caller gives such rows to the definition, so a rare type, an
overflow or an ill-typed literal costs time and never exactness. A property test holds the two ways equal.
"""
