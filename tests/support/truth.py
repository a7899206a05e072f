"""An expression's effective boolean value for each row of a frame."""

from mediator.functions.expressions import truths
from mediator.functions.typed.columns import Rows


def truth(expression, frame):
    return truths(expression, Rows.of(frame))
