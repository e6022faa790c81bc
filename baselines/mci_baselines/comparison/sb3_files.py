"""Loading a model that Stable-Baselines3 or the RL Zoo has saved.

Such files are pickles, so loading one runs the code in it. That code imports SB3 and torch; this
package does not depend on either, and looks up SB3's reader only when it is given such a file.
"""

import importlib
import inspect
import pickle
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from mci_baselines.policies.normalisation import (
    MISSING_STATISTICS,
    TrainedOn,
    observations_counted,
    trained_on,
)
from mci_baselines.policies.sb3 import Sb3Network
from mci_gym import InputError

_SAME_RUN = 0.1
"""Statistics fit a model if they have counted its number of steps, to within this share."""


def load_saved_model(path: Path) -> Sb3Network:
    """Load the network in a .zip or an RL Zoo folder, with the statistics of its `VecNormalize`."""
    file = _model_in(path) if path.is_dir() else path
    if not file.is_file():
        raise InputError(f"{file}: there is no such file")
    try:
        network, data = _load_network(file)
        traces = trained_on(data)
        needs_none = traces in (TrainedOn.RAW, TrainedOn.WRAPPED)
        normalizer = None if needs_none else _load_statistics(file, data, traces)
    except InputError:
        raise
    except Exception as error:  # Unpickling can raise anything.
        raise InputError(
            f"{file} cannot be loaded as a Stable-Baselines3 model: {type(error).__name__}: {error}"
        ) from None
    return Sb3Network(network, normalizer, traces)


def is_saved_model(path: Path) -> bool:
    """Tell whether a path names a .zip, or a folder that holds one and is no training folder."""
    if path.is_dir():
        return any(path.glob("*.zip")) and not (path / "run.json").exists()
    return path.suffix == ".zip"


def _model_in(folder: Path) -> Path:
    """The Zoo saves the final model as ENV.zip, beside a folder ENV with its settings."""
    files = sorted(folder.glob("*.zip"))
    final = [file for file in files if file.with_suffix("").is_dir()] or files
    if len(final) != 1:
        names = ", ".join(file.name for file in final)
        raise InputError(f"{folder} holds several models; name one of them: {names}")
    return final[0]


def _load_network(file: Path) -> tuple[Any, dict[str, Any]]:
    """Return the policy network, and the model's saved attributes."""
    reader = importlib.import_module("stable_baselines3.common.save_util")
    data, parameters, _ = reader.load_from_zip_file(file, device="cpu")
    build = data["policy_class"]
    options = dict(data.get("policy_kwargs") or {})
    # A subclass may hand its arguments on without naming them.
    if any("lr_schedule" in inspect.signature(each.__init__).parameters for each in build.__mro__):
        options["lr_schedule"] = lambda _: 0.0
    network = build(data["observation_space"], data["action_space"], **options)
    network.load_state_dict(parameters["policy"])
    return network, data


def _load_statistics(file: Path, data: dict[str, Any], traces: TrainedOn) -> Any:
    """Load the `VecNormalize` that belongs to a model. None is only for one that may need none."""
    for path in _named_for(file):
        if path.is_file():
            return _unpickle(path)
    nearby = {path: _unpickle(path) for path in _statistics_near(file)}
    for normalizer in nearby.values():
        if _saved_together(normalizer, data):
            return normalizer
    if traces is TrainedOn.UNKNOWN:
        return None
    others = [other for other in file.parent.glob("*.zip") if other.name != file.name]
    unclaimed = [path for path in nearby if not any(_is_named_after(path, o) for o in others)]
    found = [path for path in nearby if _is_named_after(path, file)] or unclaimed
    if len(found) != 1:
        several = f" ({len(found)} files beside it might hold them)" if found else ""
        raise InputError(f"{file}{several}: {MISSING_STATISTICS}")
    normalizer = nearby[found[0]]
    if normalizer.norm_obs:
        counted = observations_counted(normalizer)
        if others or abs(counted - data["num_timesteps"]) > _SAME_RUN * counted:
            warnings.warn(
                f"{file} is played with the statistics in {found[0]}, which were not saved at the "
                "same step. If they are another run's, its value here is wrong",
                stacklevel=2,
            )
    return normalizer


def _named_for(file: Path) -> list[Path]:
    """Return where the RL Zoo and `CheckpointCallback` save this very model's statistics."""
    prefix, _, steps = file.stem.removesuffix("_steps").rpartition("_")
    return [
        file.with_suffix("") / "vecnormalize.pkl",
        file.with_name(f"{prefix}_vecnormalize_{steps}_steps.pkl"),
    ]


def _statistics_near(file: Path) -> list[Path]:
    beside = [path for path in sorted(file.parent.glob("*.pkl")) if "norm" in path.name.lower()]
    # The Zoo's best_model.zip has none of its own, and takes those of the final model.
    in_zoo = [config.with_name("vecnormalize.pkl") for config in file.parent.glob("*/config.yml")]
    return beside or [path for path in in_zoo if path.is_file()]


def _is_named_after(statistics: Path, model: Path) -> bool:
    """Tell whether a name such as `b_vecnormalize.pkl` has all the words of one such as `b.zip`."""
    words = set(re.split(r"[\W_]+", statistics.stem))
    return words.issuperset(re.split(r"[\W_]+", model.stem))


def _unpickle(path: Path) -> Any:
    normalizer = pickle.loads(path.read_bytes())
    if not hasattr(normalizer, "norm_obs"):
        raise InputError(f"{path} holds no statistics of observations: {MISSING_STATISTICS}")
    return normalizer


def _saved_together(normalizer: Any, data: dict[str, Any]) -> bool:
    """Tell whether a normalizer's last observation is also the model's, raw or normalised."""
    if not isinstance(raw := normalizer.old_obs, np.ndarray):
        return False
    if data.get("_last_obs") is not None:
        return np.array_equal(normalizer.normalize_obs(raw), data["_last_obs"])
    # Only an off-policy algorithm keeps the raw one up to date.
    return "buffer_size" in data and np.array_equal(raw, data["_last_original_obs"])
