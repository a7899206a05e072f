"""The kinds of source that ship with mediator. The core finds them by entry point, as it does any other."""
