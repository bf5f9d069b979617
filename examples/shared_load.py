"""Compose a multi-state system, and see what one shared load does to its redundancy. Synthetic numbers."""

import ugf
from ugf import UGF, Component, Variable, dist

pressure = UGF({80: 0.2, 90: 0.6, 100: 0.2})
pipe = Component("pipe", performance=UGF({60: 0.0001, 120: 0.9999}))


def casing(stress):
    return dist.normal(mean=210 - stress, sd=10)


def station(stresses):
    pumps = [
        Component(f"pump {number}", performance=50, stress=stress, strength=casing)
        for number, stress in enumerate(stresses, start=1)
    ]
    return ugf.series(ugf.parallel(*pumps), pipe)


# A Variable is one physical thing at every use, while a plain distribution is drawn afresh at each.
shared = station([Variable("pressure", pressure)] * 3)
separate = station([pressure] * 3)

print("Flow:", shared.performance())
print(f"P(flow < 100) under one pressure:    {shared.evaluate(demand=100).failure:.5f}")
print(f"P(flow < 100) under three pressures: {separate.evaluate(demand=100).failure:.5f}")
