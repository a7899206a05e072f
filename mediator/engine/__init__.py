"""The life of a query and of a write."""
