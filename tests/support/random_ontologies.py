"""Small random ontologies with instances, in Turtle, a statement at a time."""

CLASSES = [f":C{i}" for i in range(5)]
PROPERTIES = [f":p{i}" for i in range(4)]
THINGS = [f":x{i}" for i in range(6)]


def instance(random):
    thing, other = random.choices(THINGS, k=2)
    return random.choice(
        [f"{thing} a {random.choice(CLASSES)} .", *[f"{thing} {random.choice(PROPERTIES)} {other} ."] * 2]
    )


def rdfs_axiom(random):
    (c, d), (p, q) = random.choices(CLASSES, k=2), random.choices(PROPERTIES, k=2)
    return random.choice(
        [
            *[f"{c} rdfs:subClassOf {d} ."] * 2,
            f"{p} rdfs:subPropertyOf {q} .",
            f"{p} rdfs:domain {c} .",
            f"{p} rdfs:range {c} .",
        ]
    )


def owl_axiom(random, with_equality=True, with_keys=True):
    (c, d, *classes), (p, q, *properties) = random.sample(CLASSES, 5), random.choices(PROPERTIES, k=5)
    (x, y), size = random.sample(THINGS, 2), random.randint(2, 3)
    restriction, one = f":R{random.randrange(10**6)}", '"1"^^xsd:nonNegativeInteger'

    def restricted(link, rest):
        return f"{c} {link} {restriction} . {restriction} owl:onProperty {p}; {rest} ."

    axioms = [
        f"{c} owl:equivalentClass {d} .",
        f"{p} owl:equivalentProperty {q} .",
        f"{p} owl:inverseOf {q} .",
        f"{p} a owl:SymmetricProperty .",
        f"{p} a owl:TransitiveProperty .",
        f"{p} owl:propertyChainAxiom ({' '.join(properties[:size])}) .",
        f"{c} owl:intersectionOf ({' '.join(classes[:size])}) .",
        f"{c} owl:unionOf ({' '.join(classes[:size])}) .",
        f"{c} owl:oneOf ({x} {y}) .",
        f"{p} rdfs:domain [ owl:intersectionOf ({c} [ owl:onProperty {q}; owl:hasValue {x} ]) ] .",
        f"{c} owl:equivalentClass [ owl:unionOf ({d} [ owl:oneOf ({x}) ]) ] .",
        restricted("owl:equivalentClass", f"owl:someValuesFrom {random.choice([d, 'owl:Thing'])}"),
        restricted("owl:equivalentClass", f"owl:hasValue {x}"),
        restricted("rdfs:subClassOf", f"owl:allValuesFrom {d}"),
        f"{c} a owl:Class . {p} a owl:ObjectProperty .",
    ]
    equalities = [
        f"{x} owl:sameAs {y} .",
        f"{p} a owl:{random.choice(['', 'Inverse'])}FunctionalProperty .",
        *[f"{c} owl:hasKey ({p}) ."] * with_keys,
        restricted("rdfs:subClassOf", f"owl:maxCardinality {one}"),
        restricted("rdfs:subClassOf", f"owl:maxQualifiedCardinality {one}; owl:onClass {d}"),
    ]
    return random.choice(axioms + equalities * with_equality)


def ontology(random, reasoning, **options):
    """The schema, and the instances."""
    schema = [rdfs_axiom(random) for _ in range(random.randint(1, 6))]
    schema += [
        owl_axiom(random, **options) for _ in range(random.randint(1, 5) if reasoning == "owl-rl" else 0)
    ]
    return "\n".join(schema), "\n".join(instance(random) for _ in range(random.randint(4, 14)))
