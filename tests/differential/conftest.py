from random import Random

import pytest
from mediator.wrappers.sparql import dialects

from mediator.catalog import probes, survey
from mediator.execution.cluster import buckets, shuffle
from mediator.functions import calls
from mediator.optimizer.federate import prove_disjoint, remainder, selection
from mediator.rdf import frames
from mediator.store import matching


@pytest.fixture(autouse=True)
def small_limits(monkeypatch, request):
    """So that even this data has many batches, bindings that are split, sides too large for a probe, and joins worth a survey."""
    if request.node.get_closest_marker("usual_batches"):
        return
    random = Random(request.node.name)
    monkeypatch.setattr(frames, "BATCH_ROWS", random.choice([1, 3, frames.BATCH_ROWS, frames.BATCH_ROWS]))
    monkeypatch.setattr(dialects, "_BLOCK", 2)
    monkeypatch.setattr(probes, "_GLANCE", random.choice([2, 4, 401]))
    monkeypatch.setattr(probes, "_CLOSE_LOOK", random.choice([6, 50_001, 50_001]))
    monkeypatch.setattr(survey, "_MANY_ROWS", random.choice([1, 3, 2_000]))
    monkeypatch.setattr(selection, "_SOURCES_WORTH_SCOUTS", random.choice([3, 6]))
    monkeypatch.setattr(selection, "_MANY_SOURCES", random.choice([1, 3]))
    monkeypatch.setattr(calls, "MANY_ROWS", random.choice([1, calls.MANY_ROWS]))
    monkeypatch.setattr(remainder, "_LEAST_ROWS", 1)
    monkeypatch.setattr(prove_disjoint, "REQUEST_COST", 0)
    monkeypatch.setattr(prove_disjoint, "_ROWS_WORTH_SUBJECTS", 0)
    monkeypatch.setattr(prove_disjoint, "_FIRST_SUBJECTS", 2)
    monkeypatch.setattr(shuffle, "_MOST_SHARES", 3)
    monkeypatch.setattr(matching, "CHUNK_ROWS", random.choice([2, matching.CHUNK_ROWS, matching.CHUNK_ROWS]))
    monkeypatch.setattr(buckets, "_BUCKETS", random.choice([2, 8]))
    monkeypatch.setattr(buckets, "_PARTITIONS_IN_A_LOAD", random.choice([1, 2, 8]))
