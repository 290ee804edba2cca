"""A run that is still going when a test wants to interrupt it."""

import time
from random import Random

_dice = Random(0)
_WEIGHTS = [[_dice.randrange(100) for _ in range(60)] for _ in range(7)]

# With `hard` at 1 this is a market-split problem, which branch and bound does not finish. At 0 its optimum is `n`.
STALLING = f"""
param hard = 0
param n = 0
param weight[i in 1..7, j in 1..60] = {_WEIGHTS}
leader l {{
    var x >= n
    var take[j in 1..60] binary
    split[i in 1..7 if hard == 1]: sum(weight[i, j] * take[j] for j in 1..60) == 1500
    minimize x
}}
"""


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def timeless(result):
    return {key: value for key, value in result.items() if "seconds" not in key}
