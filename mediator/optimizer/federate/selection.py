"""Which sources to ask for each pattern: by declaration, else by summary, else by one probe a source."""

from collections import Counter
from collections.abc import Sequence

from mediator import algebra as al
from mediator.catalog.catalog import Catalog, Finding
from mediator.catalog.sides import Side, sides_of
from mediator.optimizer.choice import Choice
from mediator.runtime.tasks import together

_MANY_SOURCES = 3  # remote ones; with fewer, to know their sides spares less than it costs
_SOURCES_WORTH_SCOUTS = 6


def _useful_sides(patterns: Sequence[al.Pattern]) -> set[Side]:
    """Those on which a pattern has a constant, or meets another pattern."""
    uses = Counter(name for pattern in set(patterns) for name in pattern.variables)
    return {
        side
        for pattern in patterns
        for side, node in sides_of(pattern).items()
        if not isinstance(node, al.Var) or uses[node.name] > 1
    }


async def select(
    patterns: Sequence[al.Pattern],
    catalog: Catalog,
    silent: frozenset[al.Pattern] = frozenset(),
    with_all_sides: bool = False,
) -> dict[al.Pattern, Choice]:
    """The `silent` patterns are not probed: a failure must wait until they are fetched."""
    run, eligible = catalog.run, {pattern: catalog.eligible(pattern) for pattern in patterns}
    by_source: dict[str, list[al.Pattern]] = {}
    for pattern, names in eligible.items():
        for name in names:
            by_source.setdefault(name, []).append(pattern)
    is_alone = len(by_source) == 1
    if catalog.routing == "summary" and not is_alone:
        await catalog.summarise(list(by_source))
    remote = list(filter(catalog.is_remote, by_source))
    useful = _useful_sides(patterns) if len(remote) >= _MANY_SOURCES else set()
    useful |= {side for pattern in patterns for side in sides_of(pattern) if with_all_sides}

    async def find(source: str, own: list[al.Pattern]) -> dict[al.Pattern, Finding]:
        if not catalog.is_remote(source):
            return {} if source in run.missing else await catalog.indexed(source, own)
        found = {} if is_alone else await catalog.summarised(source, [p for p in own if p not in silent])
        for pattern in (each for each in own if each not in found):
            if len(eligible[pattern]) == 1 or pattern in silent:
                found[pattern] = catalog.guess(source, pattern, "the only source for it")
            elif catalog.routing == "flood":
                found[pattern] = catalog.guess(source, pattern, "every source is asked")
        unknown = [each for each in own if each not in found]
        if unknown and source not in run.missing:
            found |= await catalog.probed(source, unknown, useful)
        return found

    choices = {pattern: Choice(frozenset(names)) for pattern, names in eligible.items()}

    async def choose(source: str) -> None:
        with run.calling(source):
            await catalog.enter(source)
            for pattern, finding in (await find(source, by_source[source])).items():
                choice = choices[pattern]
                choice.reasons[source] = finding.reason
                if finding.route:
                    choice.routes.append(finding.route)
                    choice.required |= frozenset(run.sails[source].requires(pattern))

    # A side that is too large at two sources is likely so at the others, which are spared the question.
    scouts = [remote[0], remote[len(remote) // 2]] if useful and len(remote) >= _SOURCES_WORTH_SCOUTS else []
    await together(map(choose, scouts))
    if scouts:
        is_large = catalog.knowledge.probes.is_beyond_a_glance
        useful -= {side for side in useful if all(is_large(each, side) for each in scouts)}
    await together(choose(each) for each in by_source if each not in scouts)
    order = {name: i for i, name in enumerate(catalog.sails)}
    for choice in choices.values():
        choice.routes.sort(key=lambda route: order[route.source])
    return choices
