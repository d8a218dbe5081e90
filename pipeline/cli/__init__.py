"""The `pipeline` command. Nothing here imports a numerical library until a command runs."""

import atexit
import gc
import os
import sys
from pathlib import Path

from pipeline.cli.commands import app
from pipeline.core.console import printable, show_progress
from pipeline.core.disks import naming_a_full_disk
from pipeline.core.errors import InputError, PipelineError

INTERRUPTED = 130
NEW_OBJECTS_BETWEEN_COLLECTIONS = 100_000


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    show_progress()
    _collect_seldom()
    try:
        # On Windows typer would expand a quoted glob, which is ours to expand.
        with naming_a_full_disk(Path.cwd()):
            app(prog_name="pipeline", windows_expand_args=False)
    except SystemExit as stopped:
        if stopped.code == INTERRUPTED:
            # The files are in order by now. A normal exit would wait for the compiler's thread.
            sys.stdout.flush()
            os._exit(INTERRUPTED)
        raise
    except (PipelineError, OSError) as error:
        message = "\n".join(map(printable, str(error).split("\n")))
        print(f"Error: {message}", file=sys.stderr)
        bad_path = PermissionError | FileNotFoundError | NotADirectoryError | FileExistsError
        sys.exit(2 if isinstance(error, InputError | bad_path) else 1)


def _collect_seldom() -> None:
    """Imports and the compiler make millions of lasting objects, which each collection visits."""
    gc.set_threshold(NEW_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
