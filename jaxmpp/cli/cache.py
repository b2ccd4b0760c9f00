"""Keeps compiled code between runs, in JAX's persistent cache. Only the command line turns it on."""

import os
import re
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path

# The start of JAX's warnings about a cache that it cannot use. It then compiles as if there were none.
TROUBLE = r"Error (reading|writing) persistent compilation cache entry for '([^']*)'"
_FOLDER = "JAX_COMPILATION_CACHE_DIR"


def own_folder() -> Path:
    return user_cache_path("jaxmpp", appauthor=False) / "compiled"


def turn_on() -> None:
    """Must come before JAX is imported. Settings that the user has made stay as they are."""
    with suppress(RuntimeError):  # an account without a home folder
        os.environ.setdefault(_FOLDER, str(own_folder()))
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_ENTRY_SIZE_BYTES", "-1")


def absorb(warning: str) -> bool:
    """Whether a warning is about our own cache, and so not the user's concern."""
    trouble = re.match(TROUBLE, warning)
    if not trouble or os.environ.get(_FOLDER) != str(own_folder()):
        return False
    if trouble[1] == "reading":
        # JAX never overwrites an entry, so one cut short by a kill would slow every later run.
        with suppress(OSError):
            for entry in own_folder().iterdir():
                if entry.name.startswith(f"{trouble[2]}-"):
                    entry.unlink()
    return True
