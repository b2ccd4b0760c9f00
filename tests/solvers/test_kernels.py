"""Functions that are compiled as one kernel, and compiling in another thread."""

import logging
import re
from threading import Event

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxmpp.solvers import compiling
from jaxmpp.solvers.kernels import joining_kernels, one_kernel, packed, stored

MARK = "xla_cpu_small_call"


@one_kernel
def awkward(values, unused, empty):
    """It has a scatter, a long sum, and arguments that it ignores, that are empty and that it returns."""
    doubled = jax.lax.fori_loop(0, 3, lambda _, values: stored(2 * values), values)
    return doubled.at[jnp.array([0, 0])].add(1).sum() + empty.sum() + 0 * unused[:0].sum(), values


ARGUMENTS = np.ones(5000, np.float32), np.ones(2, np.float32), np.ones((0, 3), np.float32)


@pytest.fixture(autouse=True)
def nothing_compiled(monkeypatch):
    jax.devices()  # XLA reads its flags once
    monkeypatch.setattr(compiling, "_compiled", {})
    monkeypatch.setenv("JAXMPP_CACHE_DIR", "")


def assert_right(code):
    total, same = code(*ARGUMENTS)
    assert total == 8 * 5000 + 2
    np.testing.assert_array_equal(same, ARGUMENTS[0])


def test_a_function_becomes_one_kernel_whatever_its_arguments():
    code = compiling.compiled(awkward, ARGUMENTS, compiling.JOINED_KERNELS)
    assert_right(code)
    entry = code.as_text().partition("ENTRY")[2]
    assert entry.count(MARK) == 1
    assert " while(" not in entry


def test_a_kernel_uses_the_constants_that_it_is_given():
    """If XLA copied one into the kernel, the argument would be unused, on which it may abort."""
    table = np.sin(np.arange(5000, dtype=np.float32))

    def with_a_constant(values):
        return one_kernel(jnp.multiply)(values, jnp.asarray(table))

    code = compiling.compiled(with_a_constant, ARGUMENTS[:1], compiling.JOINED_KERNELS)
    np.testing.assert_array_equal(code(ARGUMENTS[0]), table)
    assert len(re.findall(r"f32\[5000\]\S* constant", code.as_text())) == 1


def test_a_users_own_jit_joins_nothing():
    assert MARK not in jax.jit(lambda *given: awkward(*given)).lower(*ARGUMENTS).as_text()
    with joining_kernels():
        assert MARK in jax.jit(lambda *given: awkward(*given)).lower(*ARGUMENTS).as_text()


def test_nothing_is_joined_where_the_users_flags_lift_a_guard(monkeypatch):
    monkeypatch.setenv("XLA_FLAGS", "--xla_disable_hlo_passes=none")
    code = compiling.compiled(awkward, ARGUMENTS, compiling.JOINED_KERNELS)
    assert_right(code)
    assert " while(" in code.as_text().partition("ENTRY")[2]


def test_options_that_xla_refuses_only_cost_speed(monkeypatch, caplog):
    monkeypatch.setattr(compiling, "JOINED_KERNELS", compiling.JOINED_KERNELS | {"xla_no_such_option": True})
    with caplog.at_level(logging.INFO, "jaxmpp.solvers.compiling"):
        assert_right(compiling.compiled(awkward, ARGUMENTS, compiling.JOINED_KERNELS))
    assert "XLA refused the options" in caplog.text


def test_packed_columns_read_back_as_they_were():
    tree = {
        "a": np.arange(3.0)[:, None],
        "b": np.ones((3, 1)),
        "c": np.arange(3)[:, None],
        "d": np.ones((3, 2)),
    }
    found = jax.jit(lambda tree: packed(tree)())(tree)
    jax.tree.map(np.testing.assert_array_equal, found, tree)


def test_another_thread_compiles_in_the_callers_precision():
    may_go_on = Event()

    def third(value):
        assert may_go_on.wait(60)
        return value / 3

    arguments = (np.float64(1),)
    with jax.enable_x64(True):
        code = compiling.compiled(third, arguments, {}, waits=False)
        may_go_on.set()
        assert float(code(*arguments)) == 1 / 3
        compiling.compiled(third, arguments, {})
    assert len(compiling._compiled) == 1


def test_a_failure_in_another_thread_reaches_the_caller_and_is_not_remembered():
    def faulty(value):
        raise ZeroDivisionError

    code = compiling.compiled(faulty, (np.float32(1),), {}, waits=False)
    with pytest.raises(ZeroDivisionError):
        code(np.float32(1))
    assert not compiling._compiled
