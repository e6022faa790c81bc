"""One network for scenarios of any shape and size, and its learner.

From a state to an action: a problem's features (`service_order`, `dispatch`; listed in `problems`)
describe the `candidates`, and `network` scores them. `rollouts` and `learner` train it, and
`rehearsal` adapts it to one scenario. `legacy` holds the features that run folders of version 0.1.0
need. It may use all below `algorithms`.
"""
