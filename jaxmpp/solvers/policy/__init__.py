"""Trains a rule that decides period by period, and lives futures through with it.

docs/method/policy.md describes the method. From the bottom up:

    luck        how many people leave, drawn exactly or so that it can be differentiated
    limits      from wanted decisions to whole ones that keep every limit
    rule        from what is known in a period to wanted decisions
    work        the use of a period's time, with stock and backlog
    world       the scan through the periods, which training and rehearsals share
    steering    the multipliers that keep the limits which chance can break
    descent     the compiled steps of Adam through that scan
    training    the schedule of those steps, and the futures that they meet
    exact       the scan in float64, with whole people and checked by the model's rules

A *moment* is a problem whose series hold one period's numbers, with a row for each future.
"""
