"""Polishing: a local search that improves the pump's plans where they are far from their bounds.

It makes the moves of `local_search`, but costs them in another way, since stock and backlog tie the periods
together. Each type's people are split among its tasks by shares that are themselves annealed. The tasks then
stand alone, and one pass through time finds their cheapest use of overtime, stock, backlog and shortage.
docs/method/polishing.md describes the method.

The modules, from the outermost loop inward:

    search        which problems and scenarios are polished, and for how many cycles
    plans         from the pump's plan to what is annealed, and from that to a whole plan
    annealing     one cycle of moves, which is the unit that is compiled
    seesaws       the moves that keep a season's total output
    transfers     the changes to how a type's people are split among its tasks
    output        what the people on each task can do, in regular time and on overtime
    price_levels  the pass through time
    tuning        every number that was chosen and not derived

Costs are in wages, and work is counted in people.
"""
