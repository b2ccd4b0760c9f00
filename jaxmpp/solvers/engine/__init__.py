"""The batched JAX engine, which solves many scenarios of one problem side by side.

It solves each scenario's relaxation, proves a bound from the multipliers, and rounds to whole people. Its
arrays are (variable, lane), where a *lane* is one scenario's place along the last axis. `engine.py` is the
way in, and docs/method/engine.md describes the method.

From the bottom up:

    form          the reduced, scaled program
    relaxation    the primal-dual steps
    proof         the dual bound
    whole         the feasibility pump, which is one way to whole people
    local_search  the other way, for workers who share their time between tasks
    polish        annealing that improves the pump's plans, also where work is carried
    batching      the compiled loops, their sizes, and their devices
    readout       from the engine's vectors to plans and prices
    engine        all of these in turn, with the checks in float64
    joint         hedges, whose scenarios share their early decisions

`traceable` and `differentiable` offer the engine inside `jit`, `vmap` and `grad`.
"""
