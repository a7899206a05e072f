"""Files of tables and frames in memory, by the W3C Direct Mapping or by R2RML."""

from .sail import TableSail

__all__ = ["TableSail"]
