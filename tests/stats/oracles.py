"""The formulas as printed, a term at a time, and the synthetic data to try them on."""

import numpy as np


def follow_up(rng, size, frailty=1.0, decimals=0):
    """Rounded, so that events, censorings and time 0 tie. One subject is followed to 30."""
    death, loss = (
        rng.exponential(8 * frailty, size).round(decimals),
        rng.exponential(15, size).round(decimals),
    )
    death[0], loss[0] = 40, 30
    return np.minimum(death, loss), death <= loss


def steps(time, event, tau, weights=None):
    """The RMST, and for each event time up to tau: (t, events, at risk, area from t to tau)."""
    weights = np.ones(len(time)) if weights is None else weights
    times = sorted(set(time[event & (time <= tau)]))
    rows, level, pieces = [], 1.0, []
    for t, end in zip(times, [*times[1:], tau], strict=False):
        events, at_risk = weights[event & (time == t)].sum(), weights[time >= t].sum()
        level *= 1 - events / at_risk
        rows.append((t, events, at_risk))
        pieces.append(level * (end - t))
    return (times[0] if times else tau) + sum(pieces), [(*row, sum(pieces[j:])) for j, row in enumerate(rows)]


def appendix_c(first, second, tau):
    """The covariance of two paired arms' RMSTs: the double sum of A(u) A(v) G(u, v) / n.

    Each A / Y is A / (Y − d + 1), which corrects for ties.
    """
    (x1, e1), (x2, e2), total = first, second, 0.0
    for u, dn1, y1, area1 in steps(x1, e1, tau)[1]:
        for v, dn2, y2, area2 in steps(x2, e2, tau)[1]:
            y12 = ((x1 >= u) & (x2 >= v)).sum()
            if y12:
                dn12 = ((x1 == u) & e1 & (x2 == v) & e2).sum()
                dn1_given_2, dn2_given_1 = (
                    ((x1 == u) & e1 & (x2 >= v)).sum(),
                    ((x2 == v) & e2 & (x1 >= u)).sum(),
                )
                bracket = dn12 / y12 - dn1_given_2 * dn2 / (y12 * y2) - dn2_given_1 * dn1 / (y12 * y1)
                jumps = area1 / (y1 - dn1 + 1) * area2 / (y2 - dn2 + 1)
                total += jumps * y12 * (bracket + dn1 * dn2 / (y1 * y2))
    return total


def psi(time, event, tau, weights=None):
    """Each subject's influence, before their own weight."""
    total = np.zeros(len(time))
    for t, events, at_risk, area in steps(time, event, tau, weights)[1]:
        fails = event & (time == t)
        jump = area / (at_risk - events + (1 if weights is None else weights[fails].mean()))
        total += fails * jump - (time >= t) * jump * events / at_risk
    return total


def greenwood(time, event, tau, weights=None):
    weights, total = np.ones(len(time)) if weights is None else weights, 0.0
    for t, events, at_risk, area in steps(time, event, tau, weights)[1]:
        if at_risk > events:
            effective = at_risk**2 / (weights[time >= t] ** 2).sum()
            total += area**2 * events / (effective * (at_risk - events))
    return total
