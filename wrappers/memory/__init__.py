"""A store in memory, which can reason, take writes and keep them in SQLite."""

from .sail import MemorySail

__all__ = ["MemorySail"]
