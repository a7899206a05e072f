"""A store that reasons in OWL 2 DL, with HermiT as a process.

`mapping.py` turns the store's triples into axioms, and refuses what makes none. `hermit.py` runs `Worker.java` on them.
`reasoner.py` has the services, and `sail.py` puts the inferred triples beside the stated ones.
"""
