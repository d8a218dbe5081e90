"""Names from a zip or a bucket, as paths that any system can hold."""

import os
import re
from pathlib import Path
from urllib.parse import quote

NOT_ON_WINDOWS = re.compile(r'[:<>"|?*\x00-\x1f]')


def harmless_path(folder: Path, name: str) -> Path:
    """Inside `folder`, whatever `name` holds. What Windows forbids is escaped there as in a URL."""
    name = NOT_ON_WINDOWS.sub(lambda sign: quote(sign[0]), name) if os.name == "nt" else name
    parts = name.replace("\\", "/").split("/")
    return folder.joinpath(*(part for part in parts if part.strip(".")))
