"""What the `sql` and `table` sources share: tables as triples, and subqueries as selections from tables.

A *mapping* (`direct.py`, `r2rml.py`) says which triples each row gives. `translate.py` turns a subquery into *blocks*,
each a selection from some tables with a *shape* for each variable: the recipe for its term. A source runs the
selections, as SQL or in Polars, and `results.py` spells the terms of the rows that come back.
"""
