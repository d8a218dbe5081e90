"""Keeping users' rows out of git, whatever the repository's own .gitignore says."""

from pathlib import Path

from pipeline.io.storage import replacing

HEADING = "# mla-replay keeps data out of git. DVC can share it.\n"


def keep_out_of_git(folder: Path, *patterns: str) -> None:
    """Add the patterns to the folder's .gitignore, once. They come last, and so they win."""
    file, lines = folder / ".gitignore", "".join(f"{each}\n" for each in patterns).encode()
    earlier = file.read_bytes() if file.is_file() else b""
    if b"\n" + lines not in b"\n" + earlier.replace(b"\r\n", b"\n"):
        with replacing(file) as draft:
            draft.write_bytes(earlier + b"\n" * bool(earlier) + HEADING.encode() + lines)
