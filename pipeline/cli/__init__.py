"""The `pipeline` command. Nothing here imports a numerical library until a command runs."""

import os
import sys
from pathlib import Path

from pipeline.base.console import printable, show_progress
from pipeline.base.disks import naming_a_full_disk
from pipeline.base.errors import InputError, PipelineError
from pipeline.cli.commands import app

INTERRUPTED = 130


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    show_progress()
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
