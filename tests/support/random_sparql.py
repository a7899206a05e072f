"""Random SPARQL queries whose answer is fully determined, so that two engines can be compared."""

from tests.support.random_data import CLASSES, GRAPHS, NUMBERS, PREDICATES, STRINGS, TYPE, resources

NODES = resources(0) + resources(1)
VARIABLES = ["?a", "?b", "?c", "?d"]


class Sparql:
    def __init__(self, random, plain=False):
        """`plain` leaves out paths, graphs and variable predicates."""
        self.random, self.plain, self.made = random, plain, 0

    def pick(self, *choices):
        return self.random.choice(choices)

    def chance(self, probability):
        return self.random.random() < probability

    def variable(self):
        return self.random.choices(VARIABLES, [4, 4, 2, 1])[0]

    def new_variable(self):
        self.made += 1
        return f"?n{self.made}"

    def constant(self):
        return self.pick(*self.pick(NODES, NODES, NUMBERS, STRINGS))

    def path(self, depth=2):
        if not depth or self.chance(0.3):
            return self.pick(*PREDICATES)
        one, other = self.path(depth - 1), self.path(depth - 1)
        return self.pick(
            f"({one}/{other})", f"(^{one})", f"({one}+)", f"(({one}|{other})+)", f"(({one}*/{other})+)"
        )

    def triple(self):
        subject, value = self.random.sample(VARIABLES[: self.pick(2, 3, 3, 4)], 2)
        if self.chance(0.12):
            return f"{subject} {TYPE} {self.pick(*CLASSES, value)} ."
        subject = self.pick(*NODES) if self.chance(0.1) else subject
        value = self.constant() if self.chance(0.12) else subject if self.chance(0.03) else value
        verb = self.pick(*PREDICATES)
        if not self.plain and self.chance(0.2):
            verb = self.pick("?p", self.path())
        elif not self.plain and self.chance(0.05) and subject[0] == value[0] == "?":
            verb += self.pick("*", "?")
        return f"{subject} {verb} {value} ."

    def value(self):
        one, other = self.variable(), self.variable()
        return self.pick(
            one,
            self.constant(),
            f"STR({one})",
            f"({one} + 1)",
            f"COALESCE({one}, {other})",
            f"IF(isIRI({one}), {other}, 0)",
            f"CONCAT(STR({one}), '!')",
            f"STRLEN({one})",
        )

    def condition(self, depth):
        one, other = self.random.sample(VARIABLES[:3], 2)
        if depth and self.chance(0.2):
            return f"({self.condition(depth - 1)} {self.pick('&&', '||')} {self.condition(depth - 1)})"
        if depth and self.chance(0.25):
            inner = self.triple() + self.pick("", self.triple(), f" FILTER({self.condition(depth - 1)})")
            return f"{self.pick('', 'NOT ')}EXISTS {{ {inner} }}"
        return self.pick("", "", "!") + self.pick(
            f"BOUND({one})",
            f"{self.pick('isIRI', 'isBlank', 'isLiteral')}({one})",
            f"sameTerm({one}, {self.pick(other, self.constant())})",
            f"({one} {self.pick('=', '!=')} {self.pick(other, self.constant())})",
            f"({one} {self.pick('<', '>=')} {self.pick(*NUMBERS)})",
            f"({one} IN ({self.constant()}, {self.constant()}))",
            f"({one} = {self.pick(*NODES)} || {one} = {self.pick(*NODES)})",
            f"REGEX(STR({one}), '{self.pick('a$', 'site[12]', '^.$')}')",
        )

    def values(self):
        names = self.random.sample(VARIABLES[:3], self.pick(1, 1, 2))
        rows = (
            " ".join(self.pick("UNDEF", *[self.constant()] * 5) for _ in names)
            for _ in range(self.pick(1, 1, 3, 5))
        )
        return f"VALUES ({' '.join(names)}) {{ {' '.join(f'({row})' for row in rows)} }}"

    def group(self, depth):
        parts = [
            self.triple() for _ in range(self.pick(0, 1, 1, 1, 1, 2, 2, 3) if depth else self.pick(1, 1, 2))
        ]
        for _ in range(self.pick(0, 1, 1, 2) if depth else 0):
            inner = self.group(depth - 1)
            options = [
                *[f"OPTIONAL {inner}"] * 3,
                *[f"{inner} UNION {self.group(depth - 1)}"] * 2,
                f"MINUS {inner}",
                inner,
                f"BIND({self.value()} AS {self.new_variable()})",
                self.values(),
                self.triple(),
                f"{{ {self.select(depth - 1, is_nested=True)} }}",
            ]
            if not self.plain:
                options.append(
                    f"GRAPH {self.pick('?g', *GRAPHS)} "
                    f"{{ {self.triple()} {self.pick('', self.triple(), f'OPTIONAL {{ {self.triple()} }}')} }}"
                )
            parts.append(self.pick(*options))
        if self.chance(0.3):
            parts.insert(self.random.randint(0, len(parts)), f"FILTER({self.condition(depth)})")
        return "{ " + " ".join(parts) + " }"

    def select(self, depth=2, is_nested=False):
        where, shown = self.group(depth), self.random.sample(VARIABLES[:3], self.pick(1, 2, 3))
        if self.chance(0.2):
            keys, value = shown[: self.pick(0, 1, 1, 2)], self.variable()
            number = f"IF(isNumeric(COALESCE({value}, '')), {value}, 0)"
            aggregate = self.pick(
                "COUNT(*)",
                f"COUNT({value})",
                f"COUNT(DISTINCT {value})",
                *(f"{name}({number})" for name in ("SUM", "AVG", "MIN", "MAX")),
            )
            grouping = f"GROUP BY {' '.join(keys)}" * bool(keys) + " HAVING(COUNT(*) > 1)" * self.chance(0.2)
            return f"SELECT {' '.join(keys)} ({aggregate} AS {self.new_variable()}) {where} {grouping}"
        distinct = self.pick("", "", "DISTINCT")
        if self.chance(0.2):
            # A total order: the columns are all IRIs or unbound, and all sorted on.
            tests = " ".join(f"FILTER(!BOUND({name}) || isIRI({name}))" for name in shown)
            order = " ".join(self.pick(name, f"DESC({name})") for name in shown)
            return (
                f"SELECT {distinct} {' '.join(shown)} {{ {where} {tests} }} ORDER BY {order} LIMIT "
                f"{self.pick(1, 2, 5)} OFFSET {self.pick(0, 0, 1)}"
            )
        return f"SELECT {distinct} {'*' if not is_nested and self.chance(0.4) else ' '.join(shown)} {where}"

    def query(self):
        return f"ASK {self.group(2)}" if self.chance(0.05) else self.select(self.pick(0, 1, 1, 2, 2))


class Paths(Sparql):
    """Paths of every kind, with their ends given in every way."""

    def path(self, depth=2):
        if not depth or self.chance(0.35):
            return self.pick(*PREDICATES)
        one, other = self.path(depth - 1), self.path(depth - 1)
        inside = self.pick(
            one, one, f"({one}|{other})", f"({one}/{other})", f"(^{one})", f"(!{PREDICATES[0]})"
        )
        return f"({inside}{self.pick('*', '+', '?')})"

    def query(self):
        one, other, p, q = *self.random.sample(NODES, 2), self.pick(*PREDICATES), self.pick(*PREDICATES)
        path = self.pick(q + self.pick("*", "+", "?"), self.path())
        where = self.pick(
            f"{one} {path} ?b",
            f"?a {path} {one}",
            f"{one} {path} {self.pick(one, other)} . {one} {p} ?a",
            f"?a {path} ?b",
            f"?a {path} ?a",
            f"?a {p}/{path} {one}",
            f"{one} {path}/{p} ?b",
            f"?a {p} ?c . ?c {path} ?b",
            f"VALUES ?a {{ {one} {other} <urn:absent> }} ?a {path} ?b",
            f"VALUES ?b {{ {one} {other} }} ?a {p} ?c . ?c {path} ?b",
            f"?a {p} ?c . ?c {path} ?b FILTER({self.pick('?b', '?c')} = {one})",
            f"?a {path} ?b FILTER(?a = {one})",
            f"{{ {one} {path} ?b }} UNION {{ ?b {self.path()} {other} }}",
            f"?a {p} ?c OPTIONAL {{ ?c {path} {one} . ?c {q} ?b }}",
            f"?a {p} ?b {self.pick('MINUS', 'FILTER EXISTS', 'FILTER NOT EXISTS')} {{ ?b {path} {one} }}",
        )
        return f"SELECT {self.pick('*', '*', 'DISTINCT ?a ?b', '(COUNT(*) AS ?n)')} {{ {where} }}"
