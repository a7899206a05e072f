"""A generated shop federation: a catalogue, and vendors and review sites that link to it by owl:sameAs."""

import re
from random import Random

PRODUCTS, LISTED = 2_000, 80  # in the catalogue, and at each vendor or review site
PROLOGUE = """PREFIX s: <http://shop.example/schema#> PREFIX c: <http://catalogue.example/>
PREFIX owl: <http://www.w3.org/2002/07/owl#> PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>
"""
_COUNTRIES = ["DE", "FR", "JP", "US", "BR"]


def _date(random):
    return f'"2026-{random.randint(1, 12):02}-{random.randint(1, 28):02}"^^xsd:date'


def _catalogue(random):
    for i in range(PRODUCTS):
        features = ", ".join(f"c:feature{each}" for each in random.sample(range(60), 4))
        yield f'c:product{i} a s:Product, c:kind{i % 40}; rdfs:label "product {i}"; s:feature {features};'
        yield f"s:producer c:producer{i % 70}; s:weight {random.randint(1, 1000)} ."
        if i % 3:
            yield f'c:product{i} s:colour "{random.choice(["red", "green", "blue"])}" .'
    yield from (f'c:producer{i} rdfs:label "producer {i}" .' for i in range(70))


def _vendor(random, number):
    yield f'@base <http://vendor{number}.example/> . <me> a s:Vendor; rdfs:label "vendor {number}";'
    yield f"s:country c:{_COUNTRIES[number % 5]} ."
    for i, product in enumerate(_listed(random, number)):
        yield f"<product{i}> owl:sameAs c:product{product} ."
        for offer in range(i * 3, i * 3 + random.randint(1, 3)):
            yield f"<offer{offer}> a s:Offer; s:product <product{i}>; s:vendor <me>; s:price {random.randint(500, 999_999)};"
            yield f"s:deliveryDays {random.randint(1, 9)}; s:validTo {_date(random)} ."


def _review_site(random, number):
    yield f"@base <http://reviews{number}.example/> ."
    yield from (
        f'<person{i}> s:name "reader {number}-{i}"; s:country c:{random.choice(_COUNTRIES)} .'
        for i in range(30)
    )
    for i, product in enumerate(_listed(random, number)):
        yield f"<product{i}> owl:sameAs c:product{product} ."
        for review in range(i * 3, i * 3 + random.randint(1, 3)):
            yield f"<review{review}> a s:Review; s:reviewOf <product{i}>;"
            yield f's:title "review {number}-{review}"@{random.choice(["en", "de"])};'
            yield f"s:reviewer <person{random.randrange(30)}>; s:date {_date(random)} ."
            if random.random() < 0.7:
                yield f"<review{review}> s:rating {random.randint(1, 10)} ."


def _listed(random, number):
    """The first few sites list the products that the queries name, so that no answer is empty at any size."""
    return sorted({*random.sample(range(PRODUCTS), LISTED), *((7, 120, 1333) if number < 3 else ())})


def sources(count):
    """Names and Turtle. A smaller federation is part of a larger one."""
    made = {"catalogue": _catalogue(Random(0))}
    for i in range(count - 1):
        kind, make = (("vendor", _vendor), ("reviews", _review_site))[i % 2]
        made[f"{kind}{i // 2}"] = make(Random(i + 1), i // 2)
    return {name: PROLOGUE + "\n".join(lines) for name, lines in made.items()}


_OFFERS = "?local owl:sameAs {} . ?offer s:product ?local; s:price ?price; s:vendor ?vendor ."
_REVIEWS = "?reviewed owl:sameAs {} . ?review s:reviewOf ?reviewed; s:title ?title ."
_QUERIES = {
    "offers": f"SELECT ?offer ?price ?name {{ {_OFFERS.format('c:product7')} ?vendor rdfs:label ?name }}",
    "cheapest": f"""SELECT ?offer ?price {{ {_OFFERS.format("c:product120")} ?offer s:deliveryDays ?days; s:validTo ?until
        FILTER(?days <= 7 && ?until > "2026-02-01"^^xsd:date) }} ORDER BY ?price ?offer LIMIT 5""",
    "reviews": f"""SELECT ?title ?name ?rating {{ {_REVIEWS.format("c:product1333")} ?review s:date ?date;
        s:reviewer [ s:name ?name ]
        OPTIONAL {{ ?review s:rating ?rating }} FILTER(LANG(?title) = "en") }} ORDER BY DESC(?date) ?review LIMIT 20""",
    "product page": f"""SELECT * {{ c:product7 rdfs:label ?label
        OPTIONAL {{ {_OFFERS.format("c:product7")} ?vendor s:country c:DE }}
        OPTIONAL {{ {_REVIEWS.format("c:product7")} OPTIONAL {{ ?review s:rating ?rating }} }} }}""",
    "mentions": f"""SELECT ?offer ?review {{ {{ {_OFFERS.format("c:product120")} }}
        UNION {{ {_REVIEWS.format("c:product120")} }} }}""",
    "by label": f'SELECT ?offer ?price {{ ?product rdfs:label "product 1333" . {_OFFERS.format("?product")} }}',
    "rivals": f"""SELECT ?offer ?price {{ <http://vendor1.example/offer0> s:product/owl:sameAs ?product; s:price ?own .
        {_OFFERS.format("?product")} FILTER(?price >= ?own || ?vendor != <http://vendor1.example/me>) }}""",
    "reviewer": """SELECT ?label ?rating { ?review s:reviewer <http://reviews2.example/person4>; s:reviewOf/owl:sameAs ?product .
        ?product rdfs:label ?label OPTIONAL { ?review s:rating ?rating } }""",
    "similar": """SELECT DISTINCT ?label { c:product120 s:feature ?feature; s:weight ?own .
        ?product s:feature ?feature; s:weight ?weight;
        rdfs:label ?label FILTER(ABS(?weight - ?own) < 50 && ?product != c:product120) } ORDER BY ?label LIMIT 10""",
    "search": f"""SELECT ?label ?colour ?price {{ ?product a c:kind7; rdfs:label ?label; s:weight ?weight FILTER(?weight > 600)
        OPTIONAL {{ ?product s:colour ?colour }} {_OFFERS.format("?product")} }} ORDER BY ?price ?offer LIMIT 10""",
    "bargains": "SELECT ?offer ?price { ?offer s:price ?price; s:vendor [ s:country c:JP ] } ORDER BY ?price ?offer LIMIT 10",
    "ratings": """SELECT ?country (COUNT(*) AS ?reviews) (MAX(?rating) AS ?best)
        { ?review s:rating ?rating; s:reviewer [ s:country ?country ] } GROUP BY ?country""",
}
QUERIES = {name: PROLOGUE + text for name, text in _QUERIES.items()}


def _without_links(text):
    """For `identity = "canonical"`, where a shop's name for a product is the catalogue's."""
    text = re.sub(r"(\?\w+) owl:sameAs (\S+) \. (\?\w+ \S+) \1", r"\3 \2", text)
    return text.replace("/owl:sameAs", "")


WITHOUT_LINKS = {name: _without_links(text) for name, text in QUERIES.items()}


def with_other_constants(queries=QUERIES):
    """The same questions about other things."""
    others = {
        "product7": "product120",
        "product120": "product1333",
        "product1333": "product7",
        "product 1333": "product 7",
    }
    others |= {
        "vendor1.": "vendor2.",
        "reviews2.": "reviews1.",
        "kind7": "kind3",
        "c:JP": "c:DE",
        "c:DE": "c:JP",
    }
    constant = re.compile("|".join(map(re.escape, others)))
    return {name: constant.sub(lambda found: others[found[0]], text) for name, text in queries.items()}
