"""Continuous queries: windows over streams, joined with the federation.

A message goes from a `Stream` (`live.py`, `mqtt.py`) or a replay (`replay.py`) into a query's `Timeline`, which has
the windows and says when a report is due. The `Reporter` then makes the windows sources (`graphs.py`), and has the
engine answer an ordinary query. `expiry.py` keeps what follows from a window as it slides. A `Registration` runs these
for one query and hands out its reports, and the `Hub` knows all streams and queries by name.

Times are whole milliseconds since 1970.
"""
