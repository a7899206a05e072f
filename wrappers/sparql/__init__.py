"""A remote SPARQL endpoint."""

from .sail import EndpointSail

__all__ = ["EndpointSail"]
