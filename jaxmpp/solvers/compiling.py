"""Compiles a function once for each shape of its arguments, and keeps the code in memory and on disk.

A function may be compiled for a mesh of local devices. Each device then runs it on its own share of the
arguments, and never waits for another. An argument is *dealt* if its first axis is split among the devices;
otherwise each device gets a copy.
"""

import inspect
import logging
import os
import time
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from threading import Lock, Thread
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jax.stages import Compiled, Lowered
from jaxtyping import PyTree

from jaxmpp import timing
from jaxmpp.solvers import code_store
from jaxmpp.solvers.kernels import joining_kernels

logger = logging.getLogger(__name__)

Code = Callable[..., PyTree]
XlaOptions = dict[str, Any]  # XLA takes integers too, though JAX's annotation has only text and flags

# For code that takes little of the time: it compiles twice as fast, and runs several times slower.
QUICKLY: XlaOptions = {"xla_cpu_use_fusion_emitters": False, "xla_backend_optimization_level": 1}

# Tracing is Python's work, so two functions are traced no sooner together than in turn.
_tracing = Lock()
_claiming = Lock()
_compiled: dict[Hashable, Future[Code]] = {}
_may_compile = ContextVar("may_compile", default=True)


class NotCompiled(Exception):
    """Code was asked for that this process does not have yet, inside `without_compiling`."""


@contextmanager
def without_compiling() -> Iterator[None]:
    """Has this thread use only the code that is ready. Asking for any other raises `NotCompiled`."""
    token = _may_compile.set(False)
    try:
        yield
    finally:
        _may_compile.reset(token)


def cpu_options(split_passes: bool) -> XlaOptions:
    """Returns the options of XLA for loops on a CPU.

    With `split_passes`, XLA may split one pass over an array among the cores. Without it, each core keeps to
    the work of its own device.
    """
    options: XlaOptions = {
        # Level 1 compiles sooner than the default, and its code is as fast.
        "xla_backend_optimization_level": 1,
        # This order of operations keeps the arrays within one core's cache.
        "xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED",
        # Use the widest vector registers, in bits, and hand no operation to the YNNPACK library.
        # Untested: the gain from each of these two is not recorded.
        "xla_cpu_prefer_vector_width": 512,
        "xla_cpu_experimental_ynn_fusion_type": "",
    }
    if not split_passes:
        options["xla_disable_hlo_passes"] = "cpu-parallel-task-assigner"
    return options


_PASSES_AGAINST_JOINED_KERNELS = (
    "cpu-parallel-task-assigner",  # one kernel cannot use other cores
    "constant_folding",  # it copies constant arguments into a kernel, and XLA aborts on the unused ones
    "tree_reduction_rewriter",  # it makes two slow loops of each long sum
    # These three copy a loop's whole body to study it, which takes a tenth of the time to compile.
    "simplify-while-loops",
    "while-loop-constant-sinking",
    "while-loop-invariant-code-motion",
)
# The options under which `kernels.one_kernel` takes effect.
JOINED_KERNELS: XlaOptions = cpu_options(split_passes=False) | {
    "xla_cpu_use_fusion_emitters": False,  # only the older emitters can write all that such a kernel may hold
    "xla_disable_hlo_passes": ",".join(_PASSES_AGAINST_JOINED_KERNELS),
}
# These keep other cores and libraries out of a joined kernel, which XLA might otherwise abort on.
_GUARDS_OF_JOINED_KERNELS = "xla_disable_hlo_passes", "xla_cpu_experimental_ynn_fusion_type"


def _partition(dealt: bool) -> PartitionSpec:
    return PartitionSpec("device") if dealt else PartitionSpec()


def sharding(mesh: Mesh, dealt: bool) -> NamedSharding:
    """Returns the sharding that deals an array's first axis over the devices, or else copies it to each."""
    return NamedSharding(mesh, _partition(dealt))


def placed(tree: PyTree, mesh: Mesh, dealt: bool) -> PyTree:
    """Puts a pytree's arrays on the devices, dealt among them or copied to each.

    A lone CPU shares the host's memory, and compiled code takes NumPy arrays sooner than they can be put.
    """
    if mesh.size == 1 and mesh.devices.flat[0].platform == "cpu":
        return tree
    return jax.device_put(tree, sharding(mesh, dealt))


def _purpose(function: Code) -> str:
    """Tells a reader of the log what a function does: the first line of its docstring, or else its name."""
    docstring = inspect.getdoc(function)
    if docstring:
        return docstring.splitlines()[0]
    return function.__name__.strip("_").replace("_", " ") + "."


@dataclass(frozen=True)
class _Recipe:
    """All that is needed to compile one function, apart from its arguments."""

    function: Code
    purpose: str
    donated: tuple[int, ...]
    options: XlaOptions
    joins_kernels: bool
    entry: Path | None  # where the code is stored, or None if the store is off

    def _lowered(self, arguments: tuple, joins_kernels: bool) -> Lowered:
        with _tracing, joining_kernels(joins_kernels):
            # JAX remembers the trace of a function, so it is given a new one each time.
            return jax.jit(partial(self.function), donate_argnums=self.donated).lower(*arguments)

    @timing.compiling()
    def _trace_and_compile(self, arguments: tuple) -> Compiled:
        began = time.perf_counter()
        lowered = self._lowered(arguments, self.joins_kernels)
        traced = time.perf_counter()
        try:
            code = lowered.compile(self.options)
        except jax.errors.JaxRuntimeError:  # the options only add speed, and a release may not know them
            logger.info("XLA refused the options for speed, so the function is compiled without them.")
            code = self._lowered(arguments, joins_kernels=False).compile()
        logger.info(
            "Traced a function in %.2f s and compiled it in %.2f s. Its job: %s",
            traced - began,
            time.perf_counter() - traced,
            self.purpose,
        )
        return code

    def compile(self, arguments: tuple) -> Compiled:
        """Compiles the function, and stores the code if the store is on."""
        if self.entry is None:
            return self._trace_and_compile(arguments)
        with code_store.without_jax_cache():
            code = self._trace_and_compile(arguments)
        code_store.save(self.entry, code)
        return code


class _StoredCode:
    """Code from the store. If its first run fails, it is compiled again and its entry is replaced."""

    def __init__(self, code: Code, entry: Path, recipe: _Recipe) -> None:
        self._code = code
        self._entry = entry
        self._recipe = recipe
        self._trusted = False
        self._first_run = Lock()

    def __call__(self, *arguments: PyTree) -> PyTree:
        with self._first_run:
            if not self._trusted:
                try:
                    return self._try_out(arguments)
                except Exception:  # if the stored code is not at fault, the new code raises the error again
                    self._replace(arguments)
        return self._code(*arguments)

    def _try_out(self, arguments: tuple) -> PyTree:
        # A run that fails may still use up what is donated to it, so it is given copies.
        expendable = list(arguments)
        for position in self._recipe.donated:
            expendable[position] = jax.device_put(arguments[position], may_alias=False)
        results = jax.block_until_ready(self._code(*expendable))
        self._trusted = True
        return results

    def _replace(self, arguments: tuple) -> None:
        logger.info("The code in %s failed to run, so it is compiled again.", self._entry)
        code_store.discard(self._entry)
        self._code = self._recipe.compile(arguments)
        self._trusted = True


def _load_or_compile(recipe: _Recipe, arguments: tuple, devices: list[jax.Device]) -> Code:
    """Returns the stored code if there is any that loads, and otherwise compiles the function."""
    if recipe.entry is None:
        return recipe.compile(arguments)
    began = time.perf_counter()
    stored = code_store.load(recipe.entry, arguments, devices)
    if stored is None:
        return recipe.compile(arguments)
    seconds = time.perf_counter() - began
    logger.info("Loaded a compiled function from the cache in %.2f s. Its job: %s", seconds, recipe.purpose)
    return _StoredCode(stored, recipe.entry, recipe)


def _options_in_force(options: XlaOptions, device: jax.Device) -> tuple[XlaOptions, bool]:
    """Returns the options that apply, and whether kernels can be joined under them.

    None apply off a CPU, nor do any that the user sets in XLA_FLAGS.
    """
    if device.platform != "cpu":
        return {}, False
    user_flags = os.environ.get("XLA_FLAGS", "")
    joins_kernels = options == JOINED_KERNELS
    if joins_kernels and any(option in user_flags for option in _GUARDS_OF_JOINED_KERNELS):
        options = cpu_options(split_passes=False)
        joins_kernels = False
    return {option: value for option, value in options.items() if option not in user_flags}, joins_kernels


def _on_each_device(function: Code, mesh: Mesh | None, dealt: tuple[bool, ...]) -> Code:
    """Makes a function run on each device of a mesh on its own. Its results come back dealt."""
    if mesh is None or mesh.size == 1:
        return function
    partitions = tuple(map(_partition, dealt))
    return jax.shard_map(
        function, mesh=mesh, in_specs=partitions, out_specs=_partition(dealt=True), check_vma=False
    )


def _fulfil(promise: Future[Code], key: Hashable, make: Callable[[], Code]) -> None:
    """Hands the code to all who wait for it. If making it fails, they get the error, and others may retry."""
    try:
        promise.set_result(make())
    except BaseException as error:
        del _compiled[key]
        promise.set_exception(error)


def compiled(
    function: Code,
    arguments: tuple,
    options: XlaOptions,
    *,
    static: tuple = (),
    mesh: Mesh | None = None,
    dealt: tuple[bool, ...] = (),
    donated: tuple[int, ...] = (),
    waits: bool = True,
) -> Code:
    """Returns the code for `function(*static, *arguments)`, to be called with the arguments alone.

    However many threads ask at once, only one compiles.

    Args:
        function: The function. The first line of its docstring tells users of the log what was compiled.
        arguments: Arguments with the structure, shapes and types that the code will be called with.
        options: XLA's options for a CPU. Those in XLA_FLAGS outrank them.
        static: Leading arguments that are fixed in the code. Their repr must tell different values apart.
        mesh: The devices to run on. By default the code runs on the first.
        dealt: For each argument, whether it is dealt over the mesh.
        donated: The positions of the arguments whose memory the code may reuse for its results.
        waits: If it is false, another thread compiles, and only a call of the code waits for that.
    """
    leaves, structure = jax.tree.flatten(arguments)
    shapes = tuple((getattr(leaf, "shape", ()), getattr(leaf, "dtype", float)) for leaf in leaves)
    key = (function, static, mesh, structure, shapes, code_store.settings())
    with _claiming:
        is_new = key not in _compiled
        if not _may_compile.get() and (is_new or not _compiled[key].done()):
            raise NotCompiled(_purpose(function))
        promise = _compiled.setdefault(key, Future())
    in_float64 = jax.enable_x64.value  # JAX keeps this setting for each thread

    def make() -> Code:
        devices = jax.local_devices()[:1] if mesh is None else list(mesh.devices.flat)
        in_force, joins_kernels = _options_in_force(options, devices[0])
        hardware = [(device.id, device.device_kind, device.client.platform_version) for device in devices]
        with jax.enable_x64(in_float64):
            recipe = _Recipe(
                function=_on_each_device(partial(function, *static), mesh, dealt),
                purpose=_purpose(function),
                donated=donated,
                options=in_force,
                joins_kernels=joins_kernels,
                entry=code_store.entry_for(
                    function.__name__, (static, structure, shapes, in_force, hardware)
                ),
            )
            return _load_or_compile(recipe, arguments, devices)

    if is_new and waits:
        _fulfil(promise, key, make)
    elif is_new:
        Thread(target=_fulfil, args=(promise, key, make), name="jaxmpp-compiler").start()
    return promise.result() if waits else lambda *given: promise.result()(*given)


def run(function: Code, arguments: tuple, options: XlaOptions, *static: Hashable) -> PyTree:
    """Returns `function(*static, *arguments)`, run on one device by code that is compiled only once."""
    # JAX remembers each NumPy array in the precision in which it first met it. A view is new to it.
    arguments = jax.tree.map(lambda leaf: leaf.view() if isinstance(leaf, np.ndarray) else leaf, arguments)
    return compiled(function, arguments, options, static=static)(*arguments)
