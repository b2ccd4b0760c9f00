"""Has compiled code kept between runs. Only the command line does so unasked."""

import os
from contextlib import suppress

from platformdirs import user_cache_path


def turn_on() -> None:
    """A folder that the user has given JAX is used too, and so is JAX's switch."""
    if os.environ.get("JAX_ENABLE_COMPILATION_CACHE", "").lower() in ("0", "f", "false", "n", "no", "off"):
        return
    with suppress(RuntimeError):  # an account without a home folder
        folder = os.environ.get("JAX_COMPILATION_CACHE_DIR", "")
        if not folder or "://" in folder:
            folder = str(user_cache_path("jaxmpp", appauthor=False) / "compiled")
        os.environ.setdefault("JAXMPP_CACHE_DIR", folder)
