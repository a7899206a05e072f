"""The Python interface: a federation in this process, or a client of a server."""
