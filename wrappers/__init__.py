"""One folder a kind of source. The core finds them through entry points only."""
