"""From a POLICY on the command line to a policy."""

import importlib
import importlib.util
import os
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from mci_baselines import policy_names
from mci_baselines.comparison.catalogue import is_builtin
from mci_baselines.comparison.sb3_files import is_saved_model, load_saved_model
from mci_gym import InputError
from mci_gym.errors import suggestion

_PRETRAINED = {"pretrained": True, "pretrained-network": False}
"""The names of the shipped agent, and whether it rehearses under each."""


def is_run_folder(spec: str) -> bool:
    """Tell whether a POLICY stands for a folder that `train` wrote."""
    # A built-in name wins over a folder, but `start` is a natural name for a training folder too.
    reserved = spec in _PRETRAINED or (is_builtin(spec) and spec.lower() != "start")
    return not reserved and os.path.exists(os.path.join(spec, "run.json"))


def load_policy(spec: str) -> Any:
    """Return what `evaluate` takes for a built-in name, a folder, a .zip or `module:callable`."""
    if is_builtin(spec) and not is_run_folder(spec):
        return spec
    if is_saved_model(Path(spec)):
        return load_saved_model(Path(spec))
    if spec in _PRETRAINED or os.path.isdir(spec):
        import mci_agents  # Loads torch.

        if spec in _PRETRAINED:
            return mci_agents.pretrained(rehearse=_PRETRAINED[spec])
        return mci_agents.load(spec)
    if spec.endswith(".py"):
        raise InputError(f"{spec}: name the callable in the file too, as in {spec}:policy")
    source, _, attribute = spec.rpartition(":")
    if not source or not all(part.isidentifier() for part in attribute.split(".")):
        names = [*policy_names(), *_PRETRAINED]
        raise InputError(
            f"unknown policy {spec!r}: it is not a built-in name, a training folder, "
            "an SB3 .zip, module:callable or file.py:callable."
            + (suggestion(spec, names) or f" Built in are {', '.join(names)}.")
        )
    policy: Any = _import(source)
    for part in attribute.split("."):
        if not hasattr(policy, part):
            public = [name for name in dir(policy) if not name.startswith("_")]
            raise InputError(f"{spec}: {source} has no {part!r}.{suggestion(part, public)}")
        policy = getattr(policy, part)
    owner = getattr(policy, "__self__", policy)
    if hasattr(owner, "predict") or hasattr(policy, "for_scenario"):
        return policy
    if not callable(policy):
        raise InputError(f"{spec}: expected a callable, got {type(policy).__name__}")
    return _Guarded(spec, policy)


def _import(source: str) -> ModuleType:
    path = Path(source)
    is_file = path.suffix == ".py"
    if is_file and not path.is_file():
        raise InputError(f"{source}: there is no such file")
    # As with `python file.py` and `python -m module`, the user's other modules can be imported.
    sys.path.insert(0, str(path.resolve().parent if is_file else Path.cwd()))
    try:
        if not is_file:
            return importlib.import_module(source)
        found = importlib.util.spec_from_file_location(f"_policy_{path.stem}", path)
        assert found is not None
        assert found.loader is not None
        sys.modules[found.name] = module = importlib.util.module_from_spec(found)
        found.loader.exec_module(module)
        return module
    except Exception as error:
        raise InputError(f"{source} cannot be imported: {_describe(error)}") from None


def _describe(error: Exception) -> str:
    frame = error.__traceback__
    while frame and frame.tb_next:
        frame = frame.tb_next
    place = f"{frame.tb_frame.f_code.co_filename}, line {frame.tb_lineno}" if frame else "<"
    return f"{type(error).__name__}: {error}" + ("" if place.startswith("<") else f" ({place})")


class _Guarded:
    """A user's callable, whose exceptions become one message."""

    def __init__(self, spec: str, policy: Any) -> None:
        self._spec = spec
        self._policy = policy

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # Copying asks for such names before `_policy` is set.
            raise AttributeError(name)
        return getattr(self._policy, name)

    def __call__(self, observations: Any, masks: Any) -> Any:
        try:
            return self._policy(observations, masks)
        except Exception as error:
            if isinstance(error, TypeError) and not getattr(error.__traceback__, "tb_next", None):
                raise InputError(
                    f"the policy {self._spec} cannot be called with (observations, masks): {error}"
                ) from None
            raise InputError(f"the policy {self._spec} failed: {_describe(error)}") from None
