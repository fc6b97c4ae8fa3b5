"""Pools that span namespaces. What one tenant writes on its pods must cost no other its share."""

import numpy as np

from coschedule.allocation.bounds import AtMost
from coschedule.model.grid import rounded_down, rounded_up
from coschedule.rules.lending import not_lent
from coschedule.rules.rule import Found, Outlook


def asks_to_be_left_alone(outlook: Outlook) -> Found:
    """Its pod has the ignore annotation, under a `totalCPU` that spans namespaces. It neither lends
    nor borrows, and has its original limit only as far as its home share allows."""
    members = outlook.members
    if members.ignored.any():
        own = np.minimum(outlook.home, rounded_down(members.original))
        yield AtMost(own, members.ignored)
        yield from not_lent(outlook, own, members.ignored)


def own_declared_need(outlook: Outlook) -> Found:
    """Its pool spans namespaces, so however much others declare, it lends only what it declares
    that it does not need."""
    if outlook.pool.spans_namespaces:
        demand = outlook.demand
        yield from not_lent(outlook, rounded_up(demand.millicores), demand.declared)
