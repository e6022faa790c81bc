"""What a policy may use on a scenario, so that no table passes off a planner as model-free."""

from pathlib import Path

from mci_baselines.comparison.catalogue import is_builtin
from mci_cli.policies import is_run_folder

OBSERVATIONS = "observations"
MODEL = "model"
SIMULATIONS = "simulations"
UNKNOWN = "unknown"
LEGEND = (
    "Beside any training, a policy may use its observations only, the scenario's model too, "
    "or also simulations of the scenario."
)
OF_RECORDS = {"trained": OBSERVATIONS, "best_known": SIMULATIONS, "best_rule": SIMULATIONS}
"""For the policies that a suite has recorded. The best rule is chosen by simulation."""

_SIMULATING = ("optimal", "tuned-prices")
_ON_PLANNERS = {"generalist": MODEL, "fine-tune": SIMULATIONS}
"""The algorithms whose agents use more than observations. A fine-tuned one rehearses."""


def may_use(spec: str, problems: set[str]) -> str:
    """Return the most that a POLICY uses on scenarios of these problems."""
    if is_run_folder(spec):
        from mci_agents.runs import read_run  # Loads torch.

        return _ON_PLANNERS.get(read_run(Path(spec)).algo, OBSERVATIONS)
    if spec in ("pretrained", "pretrained-network"):
        if problems == {"evolving"}:
            return OBSERVATIONS
        rehearses = spec == "pretrained" and problems - {"evolving", "service-order"}
        return SIMULATIONS if rehearses else MODEL
    if not is_builtin(spec):
        return UNKNOWN
    if spec == "random":
        return OBSERVATIONS
    return SIMULATIONS if spec in _SIMULATING else MODEL
