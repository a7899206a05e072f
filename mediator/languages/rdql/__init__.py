"""RDQL: one basic graph pattern with filters."""
