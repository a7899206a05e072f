"""Products, offers and reviews, and 20 queries in the manner of the Berlin benchmark's business queries.

Scale 1 is about 1.5 million triples. Every literal has its canonical spelling, since Oxigraph keeps no other. Every
query has one right answer: each `ORDER BY` ends in a key, and sums are of exact numbers.
"""

import random
import zlib
from datetime import date, datetime, timedelta

from tests.support.rows import XSD

NAMESPACE = "http://business.example/"
SPLITS = ("by-kind", "by-subject")

_TYPE = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>"
_COUNTRIES = ("AT", "CN", "DE", "ES", "FR", "GB", "JP", "KR", "US", "ZA")
_WORDS = """amber basalt cedar delta ember fjord garnet harbour indigo juniper kelp lantern meadow nickel onyx pebble
quartz river saffron timber umber velvet willow xenon yarrow zephyr""".split()  # noqa: SIM905
_CATEGORIES, _FEATURES = 341, 500  # the categories are a tree in which each has four children


def _iri(name):
    return f"<{NAMESPACE}{name}>"


def _typed(value, datatype):
    return f'"{value}"^^<{XSD}{datatype}>'


def _things(scale, seed):
    """Each thing's owner (0 the catalogue, 1 the vendors, 2 the review sites), name and properties."""
    chance = random.Random(seed)
    below = chance.randrange
    products, producers, vendors, people, offers, reviews = (
        max(round(count * scale), 20) for count in (20_000, 400, 200, 8_000, 130_000, 70_000)
    )

    def words(count):
        return " ".join(chance.choices(_WORDS, k=count))

    def day(number):
        return _typed(date(2022, 1, 1) + timedelta(number), "date")

    def party(kind, i):
        yield from (("a", _iri(kind)), ("name", f'"{words(2).title()} {i}"'))
        yield "country", _iri(_COUNTRIES[i % len(_COUNTRIES)])

    def product(i):
        yield from (("a", _iri("Product")), ("label", f'"{words(3)} {i}"'))
        yield "category", _iri(f"category{below(85, _CATEGORIES)}")
        yield "producer", _iri(f"producer{below(producers)}")
        yield "weight", _typed(below(1, 2000), "integer")
        yield "released", day(below(730))
        for feature in chance.sample(range(_FEATURES), below(2, 6)):
            yield "feature", _iri(f"feature{feature}")

    def offer():
        start, cents = below(1000), below(500, 1_000_000)
        yield "product", _iri(f"product{below(products)}")
        yield "vendor", _iri(f"vendor{below(vendors)}")
        yield "price", _typed(f"{cents // 100}.{cents % 100:02}".rstrip("0").rstrip("."), "decimal")
        yield from (("validFrom", day(start)), ("validTo", day(start + below(1, 120))))
        yield "deliveryDays", _typed(below(1, 22), "integer")
        yield "stock", _typed(below(500), "integer")

    def review():
        written = datetime(2022, 1, 1) + timedelta(seconds=below(1000 * 86_400))
        yield "about", _iri(f"product{int(products * chance.random() ** 2)}")
        yield "reviewer", _iri(f"person{below(people)}")
        yield "written", _typed(f"{written.isoformat()}Z", "dateTime")
        yield "title", f'"{words(4)}"@{chance.choice(("en", "en", "de", "fr"))}'
        yield "rating", _typed(below(1, 11), "integer")
        if chance.random() < 0.4:
            yield "votes", _typed(below(100), "integer")

    for i in range(1, _CATEGORIES):
        yield 0, f"category{i}", [("broader", _iri(f"category{(i - 1) // 4}"))]
    for owner, kind, count in ((0, "Producer", producers), (1, "Vendor", vendors), (2, "Person", people)):
        yield from ((owner, f"{kind.lower()}{i}", party(kind, i)) for i in range(count))
    yield from ((0, f"product{i}", product(i)) for i in range(products))
    yield from ((1, f"offer{i}", offer()) for i in range(offers))
    yield from ((2, f"review{i}", review()) for i in range(reviews))


def _lines(name, properties):
    subject = _iri(name)
    return "".join(f"{subject} {_TYPE if key == 'a' else _iri(key)} {value} .\n" for key, value in properties)


def write(path, scale=1.0, seed=0):
    """All the data, as N-Triples. It is never held in memory."""
    with path.open("w") as file:
        file.writelines(_lines(name, properties) for _, name, properties in _things(scale, seed))
    return path


def write_part(path, part, split="by-kind", scale=1.0, seed=0):
    """One of three parts. `by-kind` gives each owner its own; `by-subject` deals the things at random."""
    with path.open("w") as file:
        for owner, name, properties in _things(scale, seed):
            lines = _lines(name, properties)  # also where it is left out, since it draws random numbers
            if part == (owner if split == "by-kind" else zlib.crc32(name.encode()) % 3):
                file.write(lines)
    return path


_QUERIES = {
    "price range": """SELECT ?offer ?price { ?offer :price ?price FILTER(?price >= 100 && ?price < 150.5) }""",
    "date range": """SELECT (COUNT(*) AS ?n) { ?offer :validFrom ?from ; :validTo ?to
        FILTER(?from >= "2023-03-01"^^xsd:date && ?to < "2023-09-01"^^xsd:date) }""",
    "latest reviews": """SELECT ?review ?at ?rating { ?review :written ?at ; :rating ?rating
        FILTER(?at >= "2024-01-01T00:00:00Z"^^xsd:dateTime && ?rating >= 8) } ORDER BY DESC(?at) ?review LIMIT 20""",
    "page of offers": """SELECT ?offer ?label ?price { ?offer :product ?product ; :price ?price .
        ?product :label ?label } ORDER BY ?price ?offer LIMIT 25 OFFSET 100""",
    "stock value": """SELECT ?vendor (SUM(?price * ?stock) AS ?value) { ?offer :vendor ?vendor ; :price ?price ;
        :stock ?stock } GROUP BY ?vendor ORDER BY DESC(?value) ?vendor LIMIT 10""",
    "with delivery": """SELECT ?offer ?total { ?offer :price ?price ; :deliveryDays ?days
        BIND(?price * 1.2 + (22 - ?days) * 3 AS ?total) FILTER(?total < 200) } ORDER BY ?total ?offer LIMIT 50""",
    "prices by category": """SELECT ?category (MIN(?price) AS ?least) (MAX(?price) AS ?most) (AVG(?price) AS ?mean)
        { ?offer :product ?product ; :price ?price . ?product :category ?category } GROUP BY ?category""",
    "reviews by month": """SELECT ?year ?month (COUNT(*) AS ?n) (AVG(?rating) AS ?mean) { ?review :written ?at ;
        :rating ?rating BIND(YEAR(?at) AS ?year) BIND(MONTH(?at) AS ?month) } GROUP BY ?year ?month""",
    "best rated": """SELECT ?product ?label (SUM(?rating) AS ?points) (COUNT(*) AS ?n) { ?review :about ?product ;
        :rating ?rating . ?product :label ?label } GROUP BY ?product ?label HAVING(COUNT(*) >= 5)
        ORDER BY DESC(?points) ?product LIMIT 10""",
    "between countries": """SELECT ?made ?read (COUNT(*) AS ?n) { ?review :about ?product ; :reviewer ?person .
        ?person :country ?read . ?product :producer ?producer . ?producer :country ?made } GROUP BY ?made ?read""",
    "label search": """SELECT ?product (UCASE(SUBSTR(?label, 1, 5)) AS ?code) (STRLEN(?label) AS ?length)
        { ?product :label ?label FILTER(CONTAINS(?label, "quartz") && !STRSTARTS(?label, "amber")) }""",
    "title search": """SELECT ?review ?title { ?review :title ?title
        FILTER(LANG(?title) = "en" && REGEX(STR(?title), "^(cedar|willow) .*river$")) }""",
    "first words": """SELECT ?word (COUNT(*) AS ?n) { ?review :title ?title
        BIND(STRBEFORE(STR(?title), " ") AS ?word) } GROUP BY ?word""",
    "never reviewed": """SELECT ?product ?weight { ?product :weight ?weight FILTER(?weight > 1000)
        MINUS { ?review :about ?product } }""",
    "under a category": """SELECT ?product (MIN(?price) AS ?least) { ?product :category/:broader+ :category7 .
        ?offer :product ?product ; :price ?price } GROUP BY ?product""",
    "category sizes": """SELECT ?top (COUNT(?product) AS ?n) { ?top :broader :category0 . ?category :broader* ?top .
        ?product :category ?category } GROUP BY ?top""",
    "reach of vendors": """SELECT ?country (COUNT(DISTINCT ?product) AS ?n) { ?offer :vendor ?vendor ;
        :product ?product ; :deliveryDays ?days . ?vendor :country ?country FILTER(?days <= 3) } GROUP BY ?country""",
    "votes by verdict": """SELECT ?verdict (COUNT(*) AS ?n) (SUM(COALESCE(?votes, 0)) AS ?total) { ?review :rating
        ?rating OPTIONAL { ?review :votes ?votes } BIND(IF(?rating > 5, "good", "bad") AS ?verdict) }
        GROUP BY ?verdict""",
    "dearer than usual": """SELECT ?offer ?price { { SELECT ?product (AVG(?each) AS ?mean) { ?product :feature
        :feature7 . ?other :product ?product ; :price ?each } GROUP BY ?product }
        ?offer :product ?product ; :price ?price FILTER(?price * 2 > ?mean * 3) } ORDER BY DESC(?price) ?offer LIMIT 20""",
    "all triples": """SELECT (COUNT(*) AS ?n) { ?s ?p ?o }""",
}
QUERIES = {name: f"PREFIX : <{NAMESPACE}> PREFIX xsd: <{XSD}>\n{text}" for name, text in _QUERIES.items()}
