"""Reports on identity: the names of one thing, and what is wrong with the links."""

from dataclasses import replace
from typing import Any

from mediator import algebra as al
from mediator.algebra.build import any_of, call
from mediator.engine.engine import Engine
from mediator.engine.preparation import Options
from mediator.errors import LimitError
from mediator.rdf.terms import OWL, Term, abbreviate
from mediator.runtime.tasks import together

_ONE, _OTHER = al.Var("one"), al.Var("other")
_MOST_SHOWN = 10


async def entity_of(engine: Engine, term: Term, options: Options) -> dict[str, Any]:
    """Its `names`, the representative first, and the `links` between them with the origin of each."""
    asking = al.Query("SELECT", al.Values((_ONE.name,), ((term,),)))
    identity = (await engine.solve(asking, replace(options, identity="canonical"), None)).run.identity
    if identity is None:
        return {"names": [term], "links": []}
    return {"names": list(identity.names(term)), "links": identity.links_of(term).to_dicts()}


async def identity_problems(engine: Engine) -> tuple[list[str], list[str]]:
    """Contradictions, and notes on links that are left aside."""
    prefixes, sails = dict(engine.sources.prefixes(True)), engine.sources.sails
    options = Options(allow_partial=True, identity="canonical")
    apart = al.Query("SELECT", al.Slice(al.Pattern(_ONE, OWL.differentFrom, _ONE), 0, _MOST_SHOWN))
    try:
        outcome = await engine.solve(apart, options)
    except LimitError as error:
        return [str(error)], []
    problems = []
    for term in outcome.rows[_ONE.name] if outcome.height else ():
        links = (await entity_of(engine, term, options))["links"][:_MOST_SHOWN]
        lines = (
            f"  {' = '.join(abbreviate(x[end], prefixes) for end in ('one', 'other'))}  [{x['origin']}]"
            for x in links
        )
        problems.append(
            "\n".join([f"{abbreviate(term, prefixes)} is owl:differentFrom one of its own names", *lines])
        )

    async def has_blank_link(source: str) -> bool:
        blank = al.Filter(
            al.Pattern(_ONE, OWL.sameAs, _OTHER), any_of(call("ISBLANK", each) for each in (_ONE, _OTHER))
        )
        return bool((await engine.solve(al.Query("ASK", blank), replace(options, scope=(source,)))).height)

    endpoints = [
        name for name in engine.background.policy.over if name in sails and not sails[name].stable_blank_nodes
    ]
    found = zip(endpoints, await together(map(has_blank_link, endpoints)), strict=True)
    reason = "a link with a blank node is left aside, since no later request can name that node"
    return problems, [f"{name}: {reason}" for name, has_one in found if has_one]
