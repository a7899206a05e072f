"""What the optimizer gives back."""

from dataclasses import dataclass

from mediator import algebra as al
from mediator.optimizer.choice import Choice


@dataclass(frozen=True)
class Plan:
    """`root` is what runs. `choices` says which sources each pattern goes to, and why."""

    root: al.Op
    choices: dict[al.Pattern, Choice]
