"""Working for a query: within its time and memory, off the event loop, and on its record of requests."""

from mediator.runtime.budget import check, holding, time_left
from mediator.runtime.tasks import together, work
from mediator.sail.requests import Request, request

__all__ = ["Request", "check", "holding", "request", "time_left", "together", "work"]
