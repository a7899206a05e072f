"""The `temporal` source: the direct and indirect effects of actions, for as long as each holds."""

from .sail import TemporalSail

__all__ = ["TemporalSail"]
