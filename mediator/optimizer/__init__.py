"""From a query's algebra to its plan. `pipeline.py` lists the passes in order."""
