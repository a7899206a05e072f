"""A SQL database, by the W3C Direct Mapping."""

from .sail import SqlSail

__all__ = ["SqlSail"]
