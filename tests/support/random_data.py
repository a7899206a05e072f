"""Small random graphs, split over sources in ways that tempt a planner."""

from tests.support.rows import EX, XSD, deal

PREDICATES = [f"<{EX}{name}>" for name in "pqr"]
TYPE = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>"
CLASSES = [f"<{EX}{name}>" for name in "AB"]
GRAPHS = [f"<{EX}g{i}>" for i in (1, 2)]
# Numbers are in canonical form, which is all that Oxigraph stores.
NUMBERS = [f'"{i}"^^<{XSD}integer>' for i in (1, 2, 10)] + [f'"2.5"^^<{XSD}decimal>']
STRINGS = ['"a"', '"b c"', '""', '"a"@en', r'"t\tq\"b\\n\né😀"', r'"\\u0041 }"']
OTHERS = [f'"true"^^<{XSD}boolean>', f'"x"^^<{EX}unknown>']


def resources(home):
    return [f"<http://site{home}.example/{path}>" for path in ("a", "b", "deep/c")]


def _quads(random, size, nodes, blanks):
    def quad():
        subject = random.choice(nodes + blanks)
        graph = random.choice(GRAPHS) if random.random() < 0.25 else None
        if random.random() < 0.15:
            return subject, TYPE, random.choice(CLASSES), graph
        values = random.choices([nodes + blanks, NUMBERS, STRINGS, OTHERS], [12, 4, 3, 1])[0]
        return subject, random.choice(PREDICATES), random.choice(values), graph

    return [quad() for _ in range(size)]


def random_parts(random, count):
    """The quads of each of `count` sources."""
    shape = random.choice(["dealt", "dealt", "by predicate", "local", "local", "shared prefix"])
    with_blanks = random.random() < 0.4
    if shape in ("dealt", "by predicate"):
        nodes = resources(0) + resources(1)
        quads = _quads(
            random, random.randint(10, 60), nodes, ["_:x", "_:y"] * with_blanks * (shape == "dealt")
        )
        if shape == "dealt":
            parts = deal(quads, count, random, random.choice([0, 0.3]))
        else:
            parts = [
                [quad for quad in quads if [*PREDICATES, TYPE].index(quad[1]) % count == i]
                for i in range(count)
            ]
    else:
        # Each source speaks of its own resources, but for a stray link or a replicated triple.
        homes = [
            resources(i)
            if shape == "local"
            else [resources(0)[i % 3][:-1] + end + ">" for end in ("", str(i), f"{i}{i}")]
            for i in range(count)
        ]
        parts = [
            _quads(random, random.randint(4, 18), homes[i], [f"_:x{i}"] * with_blanks) for i in range(count)
        ]
        for _ in range(random.choice([0, 0, 1, 2])):
            one, other = random.randrange(count), random.randrange(count)
            link = random.choice(homes[one]), random.choice(PREDICATES), random.choice(homes[other]), None
            parts[random.choice([one, other])].append(link)
            if random.random() < 0.3:
                parts[random.randrange(count)].append(link)
    if count > 2 and random.random() < 0.15:
        parts[-1] = []
    return parts
