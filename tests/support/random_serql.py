"""Random SeRQL queries, each with a SPARQL query that means the same."""

from tests.support.random_data import NUMBERS, PREDICATES
from tests.support.random_sparql import NODES, Sparql


class Serql(Sparql):
    """Each method gives the SeRQL text and the SPARQL text. `named` has the variables in FROM so far."""

    def __init__(self, random):
        super().__init__(random)
        self.named = set()

    def node(self, constant):
        if self.chance(0.1):
            return (constant,) * 2
        if self.chance(0.08):
            return "", self.new_variable()
        name = self.variable()
        self.named.add(name)
        return name[1:], name

    def chain(self):
        text, subject = self.node(self.pick(*NODES))
        text, triples, previous = f"{{{text}}}", [], None
        for _ in range(self.pick(1, 1, 1, 2, 2, 3)):
            if previous and self.chance(0.5):
                text, subject = text + ";", previous
            edge, (shown, value) = (
                self.pick(*PREDICATES) + "+" * self.chance(0.08),
                self.node(self.constant()),
            )
            text += f" {edge} {{{shown}}}"
            triples.append(f"{subject} {edge} {value} .")
            previous, subject = subject, value
        return text, " ".join(triples)

    def paths(self, depth):
        required, optional = [self.chain()], []
        for _ in range(self.pick(0, 1, 1, 2) if depth else 0):
            one, same = self.paths(depth - 1)
            if self.chance(0.5):
                test, same_test = self.test(depth - 1) if self.chance(0.3) else ("", "true")
                optional.append(
                    (f"[{one} {test and 'WHERE ' + test}]", f"OPTIONAL {{ {same} FILTER({same_test}) }}")
                )
            else:
                other, same_other = self.paths(depth - 1)
                required.append((f"(({one}) UNION ({other}))", f"{{ {same} }} UNION {{ {same_other} }}"))
        # Wherever an optional is written, it applies after the required paths.
        written = [text for text, _ in required]
        places = sorted(self.random.randint(0, len(written)) for _ in optional)
        for place, (text, _) in reversed(list(zip(places, optional, strict=True))):
            written.insert(place, text)
        return ", ".join(written), " ".join(same for _, same in required + optional)

    def test(self, depth):
        one, other, constant = self.variable(), self.variable(), self.constant()
        a, b, number = one[1:], other[1:], self.pick(*NUMBERS)
        if depth and self.chance(0.3):
            (left, same_left), (right, same_right) = self.test(depth - 1), self.test(depth - 1)
            word, sign = self.pick(("AND", "&&"), ("OR", "||"))
            return f"({left} {word} NOT {right})", f"({same_left} {sign} !{same_right})"
        inner, edge = self.new_variable(), self.pick(*PREDICATES)
        nested, same = f"(SELECT {inner[1:]} FROM {{{b}}} {edge} {{{inner[1:]}}})", f"{other} {edge} {inner}"
        return self.pick(
            (f"({a} = {constant})", f"({one} = {constant})"),
            (f"({a} != {b})", f"({one} != {other})"),
            (f"({a} < {number})", f"({one} < {number})"),
            (f"({a} = NULL)", f"(!BOUND({one}))"),
            (f"isResource({a})", f"(!isLiteral({one}))"),
            (f'({a} LIKE "*A" IGNORE CASE)', f'STRENDS(LCASE(STR({one})), "a")'),
            (
                f"({a} IN ({constant}, {number}))",
                f"(sameTerm({one}, {constant}) || sameTerm({one}, {number}))",
            ),
            (f"EXISTS {nested}", f"EXISTS {{ {same} }}"),
            (
                f"({a} IN {nested})",
                f"IF(BOUND({one}), EXISTS {{ {same} FILTER(sameTerm({one}, {inner})) }}, 1/0)",
            ),
            (f"({a} = ANY {nested})", f"IF(BOUND({one}), EXISTS {{ {same} FILTER({one} = {inner}) }}, 1/0)"),
        )

    def table(self):
        self.named = set()
        while not self.named:
            paths, same = self.paths(self.pick(0, 1, 1, 2))
        shown = self.random.sample(sorted(self.named), self.random.randint(1, len(self.named)))
        test, same_test = self.test(1) if self.chance(0.5) else ("", "true")
        distinct = self.pick("", "", "DISTINCT")
        return (
            f"SELECT {distinct} {', '.join(name[1:] for name in shown)} FROM {paths} "
            f"{test and 'WHERE ' + test}",
            f"SELECT {distinct} {' '.join(shown)} {{ {same} FILTER({same_test}) }}",
        )

    def query(self):
        one, same = self.table()
        if self.chance(0.85):
            return one, same
        (other, same_other), (word, distinct) = (
            self.table(),
            self.pick(("UNION", "DISTINCT"), ("UNION ALL", "")),
        )
        return f"{one} {word} {other}", f"SELECT {distinct} * {{ {{ {same} }} UNION {{ {same_other} }} }}"
