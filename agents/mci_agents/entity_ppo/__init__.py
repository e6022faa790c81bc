"""One network over entity observations, for any size and any problem, and two ways to train it.

`network` scores the actions, and `agent` plays it. `learner` trains it by maskable PPO, with
`policy` for Stable-Baselines3 and the advantages of `groups`; that uses no solver's prices or
plans. `imitation` trains it on the solver's decisions, which `lessons` gathers. Both use `soap`.
"""
