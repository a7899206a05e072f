"""The distinct rows of several operands, asked in turn for the rows that are still unconfirmed."""

from mediator import algebra as al
from mediator.algebra.scope import variables
from mediator.execution.hints import Hints
from mediator.execution.run import Run
from mediator.execution.seeds import usable_seeds
from mediator.rdf import compatible, frames
from mediator.rdf.batches import Stream


async def any_of(op: al.AnyOf, hints: Hints, run: Run) -> Stream:
    names, found = variables(op), []
    wanted = next((each for each in usable_seeds(hints.seeds, names) if each.width == len(names)), None)
    for operand in op.operands:
        seeds = hints.seeds if wanted is None else (wanted,)
        found.append(await run.collect(operand, hints.whole(*seeds), "a path's nodes"))
        if wanted is not None and not (wanted := compatible.minus(wanted, found[-1])).height:
            break
    yield frames.distinct(frames.concat(found, names))
