"""The features of service order.

In each state, `search` improves a sequence of the casualties who are left, which `sequences` values
from the `tables`. A stochastic scenario with steps also has the dynamic program `coarse`.
`features` says what it costs to begin with each type, as `feature_list` lists. It may use
`candidates`.
"""
