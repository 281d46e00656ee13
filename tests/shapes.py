"""Shapes as a user would write them."""

import cvxpy as cp

import richness as rn


def shape(constraints, **members):
    """A shape from a function of p."""
    return type("Mine", (rn.Shape,), {"constraints": lambda self, p: constraints(p), **members})()


class TopDifference(rn.Shape):
    """k-monotone for a sequence that ends in zeros, without saying so."""

    def __init__(self, k):
        self.k = k

    def constraints(self, p):
        return [(-1) ** self.k * cp.diff(p, self.k) >= 0]


def convex(p):
    return [cp.diff(p, 2) >= 0, cp.diff(p) <= 0]
