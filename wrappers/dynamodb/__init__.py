"""Triples in Amazon DynamoDB: an item for each subject, and a request for each star of patterns."""

from .sail import DynamoSail

__all__ = ["DynamoSail"]
