"""SeRQL."""
