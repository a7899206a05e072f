"""Rebuilding summaries, indexes and materialized views."""

from collections.abc import Sequence

from mediator.engine.engine import Engine
from mediator.errors import MediatorError
from mediator.rdf.text import counted
from mediator.runtime.tasks import together
from mediator.sail.blame import blaming


async def refresh_sources(engine: Engine, names: Sequence[str]) -> dict[str, str | MediatorError]:
    """What was done for each source that had something to rebuild, or why it failed."""
    for name in names:
        engine.sources.require(name)
    names = [name for name in names or engine.sources.sails if name in engine.sources.sails]
    done: dict[str, str | MediatorError] = {}
    engine.forget()
    for name in names:
        try:
            with blaming(name):
                if outcome := await engine.sources.sails[name].rebuild():
                    done[name] = outcome
        except MediatorError as error:
            done[name] = error
    remote = [name for name in names if engine.summaries.applies_to(name)]
    with engine.sources.context("").progress(f"summarising {counted(len(remote), 'source')}", None):
        await together(map(engine.sources.started, remote))
        for name, summary in (await engine.summaries.build(remote)).items():
            done[name] = (
                summary if isinstance(summary, MediatorError) else engine.summaries.account(name, summary)
            )
    return done
