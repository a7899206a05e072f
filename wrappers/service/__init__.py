"""A JSON or XML web service."""

from .sail import ServiceSail

__all__ = ["ServiceSail"]
