"""Random ontologies in OIL, with disjunctions and negations, and class expressions about them."""

CLASSES, SLOTS = ["a", "b", "c", "d"], ["p", "q"]


def expression(random, individuals=(), depth=0):
    """With `individuals`, it may name one."""
    if depth > 1 or random.random() < 0.3 + 0.2 * depth:
        return random.choice(CLASSES)
    one, other = (expression(random, individuals, depth + 1) for _ in range(2))
    facets = [f"has-value {one}", f"has-value {one}", f"value-type {one}", f"max-cardinality 1 {one}"]
    facets += [f"has-filler {random.choice(individuals)}"] if individuals else []
    constraint = f"(slot-constraint {random.choice(SLOTS)} {random.choice(facets)})"
    return random.choice(
        [f"({one} or {other})", f"({one} and {other})", f"(not {one})", constraint, constraint]
    )


def ontology(random, size=10, with_nominals=False):
    individuals = [f"i{i}" for i in range(size)]
    named = individuals if with_nominals else ()
    lines = ['ontology-container identifier "http://example.org/o" ontology-definitions']
    lines += [
        f"slot-def p {random.choice(['', 'inverse q', 'subslot-of q', 'range a', 'properties functional'])} slot-def q"
    ]
    lines += [f"class-def {each}" for each in CLASSES]
    lines += [
        f"class-def {random.choice(['defined', ''])} {each} subclass-of {expression(random, named)}"
        for each in "ab"
    ]
    lines += [f"covered {random.choice(CLASSES)} by {expression(random)} {expression(random)}"]
    lines += [f"instance-of {each} {expression(random, named)}" for each in individuals]
    lines += [
        f"related {random.choice(SLOTS)} {' '.join(random.sample(individuals, 2))}" for _ in range(size // 2)
    ]
    return "\n".join(lines)
