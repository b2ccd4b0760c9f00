"""The local search: it rounds the relaxation's optimum, and then anneals the staffing decisions.

It makes the whole plans where workers can share their time between tasks. Only hires, dismissals and course
starts must then be whole. Once they are fixed, what is left of each period is a small linear program. The
search is therefore a Benders decomposition whose master problem is solved by simulated annealing.
docs/method/local-search.md describes the method.

The modules, from the outermost loop inward:

    scope           which problems the search takes
    scope           which problems the search takes
    strategy        each cycle's schedule, and when to stop
    cycle           one cycle on a tile of scenarios, given its `inputs`
    rounds          one scenario's rounds of exact costing, new cuts and annealing
    running_totals  the first whole plan, by sum-up rounding
    costing         a plan's exact cost, by the model's own rules
    time_sharing    each period's linear program, for each of the `groups` of tasks; `simplex` solves them
    cutting_planes  the Benders cuts that those programs' prices give
    annealing       the accepting and refusing of moves; `hedged_annealing` does it for a hedge
    moves           how they are drawn, from `anchors` and `dice`; `fitting` fits them to the plan
    outlook         the estimate by which most of them are passed over
    landscape       the full cost of the others; `terrain` lays it out
    job             what is worked out once for a problem: each decision's `effects`, `imprints`, `partners`
    careers         where those who join a type are later, if people move between types
    tables          sums, joins and look-ups in the forms that XLA compiles well
    tuning          every number that was chosen and not derived

Terms:

    control   one type's hires, one type's dismissals, or one course's starts. Controls come in that order.
    decision  as the name of an axis, a period in which something can be decided: any but the last.
              The staffing decisions of a plan are a (control, decision) table.
    skill     a worker type with one task that it can do.
    driver    a quantity that a period's cost depends on: a type's headcount, a task's need, or the amount
              by which a cap on overtime is passed.
    limit     as the name of an axis, a row of the program that limits staffing: a share, a rule or a budget.

Costs are in wages, that is, in multiples of a typical wage for one period. Work is counted in people.
Code is written for one scenario, with periods on the last axis, and `cycle` maps it over scenarios.
"""
