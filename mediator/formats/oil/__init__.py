"""OIL, a forerunner of OWL, read as OWL's triples."""
