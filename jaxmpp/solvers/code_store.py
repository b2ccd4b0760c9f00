"""Keeps compiled functions on disk, if JAXMPP_CACHE_DIR names a folder.

JAX's own cache is looked up by the traced program, so it saves compiling but not tracing. This store is
looked up by a function's name and the shapes of its arguments, so it saves both.

An entry is one file: a SHA-256 checksum, followed by the pickled code and the structure of its results.
"""

import hashlib
import os
import pickle
import platform
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from threading import Lock

import jax
import jaxlib
from jax.stages import Compiled

from jaxmpp.errors import InputError
from jaxmpp.files.atomic import atomic_path

MOST_BYTES = 256 * 2**20  # in all entries together
_SUFFIX = ".jaxmpp"
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_NAME_DIGITS = 32  # of the hash in a file's name
_OWNER_ONLY = 0o700  # entries are code that gets run, so nobody else may write them
_JAX_SETTINGS = ("jax_enable_x64", "jax_disable_most_optimizations", "jax_default_matmul_precision")

_switching_jax_cache = Lock()


def _processor() -> str:
    """Returns the processor's list of features, or the machine's name where that list cannot be read."""
    with suppress(OSError):
        features = re.search(r"(?m)^(flags|Features).*", Path("/proc/cpuinfo").read_text())
        if features:
            return features[0]
    return platform.node()


@cache
def _installation() -> str:
    """Describes jaxmpp's source, JAX's version and the processor. Stored code is valid only for the same."""
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    return repr((digest.hexdigest(), jax.__version__, jaxlib.__version__, platform.machine(), _processor()))


def settings() -> tuple[object, ...]:
    """Returns the flags of XLA and the settings of JAX that change what a function is compiled to."""
    values = jax.config.values  # JAX gathers them anew each time
    return os.environ.get("XLA_FLAGS"), *(values[setting] for setting in _JAX_SETTINGS)


def entry_for(name: str, description: object) -> Path | None:
    """Returns the file for a function's code, which may not exist yet, or None if the store is off.

    The repr of `description` must tell apart all the ways in which the function of this name is compiled.
    """
    folder = os.environ.get("JAXMPP_CACHE_DIR")
    if not folder:
        return None
    digest = hashlib.sha256(repr((_installation(), settings(), description)).encode())
    return Path(folder, f"{name.strip('_')}-{digest.hexdigest()[:_NAME_DIGITS]}{_SUFFIX}")


@contextmanager
def without_jax_cache() -> Iterator[None]:
    """Has JAX compile afresh within the block, and not read or write its own cache on disk.

    Code that was read from that cache runs, but saving it again leaves out its machine code.
    """
    from jax.experimental.compilation_cache.compilation_cache import reset_cache

    config = jax.config.values
    if not config["jax_compilation_cache_dir"]:
        yield
        return
    with _switching_jax_cache:  # the switch is one for all threads, so they take turns
        was_on = config["jax_enable_compilation_cache"]
        jax.config.update("jax_enable_compilation_cache", False)
        reset_cache()  # JAX reads the switch only once after each reset
        try:
            yield
        finally:
            jax.config.update("jax_enable_compilation_cache", was_on)
            reset_cache()


def load(entry: Path, arguments: tuple, devices: Sequence[jax.Device]) -> Compiled | None:
    """Returns an entry's code, ready to call with `arguments`, or None if it is missing or damaged."""
    from jax.experimental.serialize_executable import deserialize_and_load

    try:
        stored = entry.read_bytes()
        content = stored[_CHECKSUM_BYTES:]
        if stored[:_CHECKSUM_BYTES] != hashlib.sha256(content).digest():
            return None
        serialised, result_structure = pickle.loads(content)
        argument_structure = jax.tree.structure((arguments, {}))
        code = deserialize_and_load(
            serialised, argument_structure, result_structure, execution_devices=devices
        )
    except Exception:  # a damaged entry can fail in any way, and compiling again mends them all
        return None
    with suppress(OSError):
        entry.touch()  # marks it as recently used, for `_prune`
    return code


def discard(entry: Path) -> None:
    """Removes an entry whose code does not run, if the folder allows it."""
    with suppress(OSError):
        entry.unlink()


def _prune(folder: Path) -> None:
    """Removes the entries that were used longest ago, until the rest fit in `MOST_BYTES`."""
    # A name that begins with a dot is a draft, which is still being written.
    statuses = {entry: entry.stat() for entry in folder.glob(f"[!.]*{_SUFFIX}")}
    newest_first = sorted(statuses, key=lambda entry: statuses[entry].st_mtime, reverse=True)
    total_bytes = 0
    for entry in newest_first:
        total_bytes += statuses[entry].st_size
        if total_bytes > MOST_BYTES:
            entry.unlink(missing_ok=True)


def save(entry: Path, code: Compiled) -> None:
    """Writes compiled code to its entry, and prunes the store.

    A folder that cannot be written, or code that cannot be saved, raises no error: it only costs the next run
    some time.
    """
    from jax.experimental.serialize_executable import serialize

    with suppress(OSError, InputError, ValueError, NotImplementedError, jax.errors.JaxRuntimeError):
        serialised, _, result_structure = serialize(code)
        content = pickle.dumps((serialised, result_structure))
        entry.parent.mkdir(mode=_OWNER_ONLY, parents=True, exist_ok=True)
        with atomic_path(entry) as draft:
            draft.write_bytes(hashlib.sha256(content).digest() + content)
        _prune(entry.parent)
