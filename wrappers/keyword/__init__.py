"""A keyword index on disk."""

from .sail import KeywordSail

__all__ = ["KeywordSail"]
