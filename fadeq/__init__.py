"""Which code, block length and retransmission scheme meet a deadline on a bursty channel?

The names in `__all__` are the whole public API. Each is imported when it is first used.
"""

import importlib
import os
import sys
import types
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fadeq._outputs import plot, report, reproduce
    from fadeq.analytic.analyze import Analysis, analyze
    from fadeq.campaign.merge import Merged, merge
    from fadeq.campaign.result import Campaign
    from fadeq.campaign.run import campaign
    from fadeq.files.scenario_file import load_scenario
    from fadeq.files.starter import init
    from fadeq.fitting.fit import fit
    from fadeq.fitting.result import Fit
    from fadeq.model.codes.listing import CodeList, codes
    from fadeq.model.errors import InputError
    from fadeq.model.results import Written
    from fadeq.model.scenario import Scenario
    from fadeq.search.optimize import optimize
    from fadeq.search.result import Optimization
    from fadeq.sim.estimates.result import Estimate, Simulation
    from fadeq.sim.simulate import simulate
    from fadeq.validation.compare import Comparison, compare
    from fadeq.validation.coverage import Coverage, coverage
    from fadeq.validation.figures import Reproduction
    from fadeq.validation.validate import Validation, validate

_MODULES = {
    "_outputs": "plot report reproduce",
    "analytic.analyze": "Analysis analyze",
    "search.optimize": "optimize",
    "search.result": "Optimization",
    "campaign.merge": "Merged merge",
    "campaign.result": "Campaign",
    "campaign.run": "campaign",
    "fitting.fit": "fit",
    "fitting.result": "Fit",
    "model.codes.listing": "CodeList codes",
    "model.errors": "InputError",
    "files.scenario_file": "Scenario load_scenario",
    "model.results": "Written",
    "files.starter": "init",
    "sim.estimates.result": "Estimate Simulation",
    "sim.simulate": "simulate",
    "validation.compare": "Comparison compare",
    "validation.coverage": "Coverage coverage",
    "validation.figures": "Reproduction",
    "validation.validate": "Validation validate",
}
_HOMES = {name: f"fadeq.{module}" for module, names in _MODULES.items() for name in names.split()}

__all__ = [
    "Analysis", "Campaign", "CodeList", "Comparison", "Coverage", "Estimate", "Fit", "InputError", "Merged",
    "Optimization", "Reproduction", "Scenario", "Simulation", "Validation", "Written",
    "analyze", "campaign", "codes", "compare", "coverage", "fit", "init", "load_scenario", "merge", "optimize",
    "plot", "report", "reproduce", "simulate", "validate",
]  # fmt: skip

# In a checkout, this folder hides an installed copy, and the subpackages lie beside it.
_BESIDE = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
if all(os.path.exists(os.path.join(_BESIDE, name)) for name in ("pyproject.toml", "sim/link/loop.py")):
    __path__.append(_BESIDE)


class _Package(types.ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version("fadeq")
        if name not in _HOMES:
            raise AttributeError(f"module 'fadeq' has no attribute {name!r}")
        return getattr(importlib.import_module(_HOMES[name]), name)

    def __setattr__(self, name: str, value: Any) -> None:
        """`campaign` and `report` are functions here, even after the subpackages of those names are imported."""
        if not (name in _HOMES and isinstance(value, types.ModuleType)):
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return [*__all__, "__version__"]


sys.modules[__name__].__class__ = _Package
