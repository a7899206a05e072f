"""Running the command line in the test's own process."""

import io
import logging
import sys
from contextlib import redirect_stderr, redirect_stdout
from types import SimpleNamespace
from unittest import mock

from mediator.cli import main


def mediator(*arguments, stdin=b""):
    out, err, log = (
        io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True),
        io.StringIO(),
        logging.getLogger("mediator"),
    )
    with (
        mock.patch.multiple(
            sys, argv=["mediator", *map(str, arguments)], stdin=io.TextIOWrapper(io.BytesIO(stdin))
        ),
        mock.patch.multiple(log, handlers=[], propagate=True),
        redirect_stdout(out),
        redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as end:
            return SimpleNamespace(status=end.code, out=out.buffer.getvalue().decode(), err=err.getvalue())
