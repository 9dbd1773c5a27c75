"""Exact simulation of a Markov chain on counts, whose rates are any formulas of counts and time.

The formulas arrive as tables of numbers, so one compiled kernel serves every model. It bounds
each rate from both sides while the counts stay in a box and the time in a window. Candidates then
come at the upper rates, and are kept with the chance true rate / upper rate (thinning). Large
counts go by ``leaps``, and small ones by ``single_events``.
"""
