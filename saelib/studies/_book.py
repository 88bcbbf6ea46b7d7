"""The former names of the studies' modules, which notebooks saved from release 0.1.0 import.

Each former name refers to the module that now holds its code. New code imports the public folders.
"""

import sys
from importlib import import_module

#: Each former module of `saelib.studies._book`, and its present name within `saelib.studies`.
ALIASES = {
    "berg2014": "berg2014._design",
    "berg2014_printed": "berg2014._printed",
    "berg2014_theory": "berg2014._theory",
    "comparison": "method_comparison._design",
    "covid": "hirose2023._covid",
    "hirose2023": "hirose2023._design",
    "hirose2023_theory": "hirose2023._theory",
    "movable": "movable._examples",
    "movable_figure": "movable._figure",
    "priam2023": "priam2023._design",
    "priam2023_formulas": "priam2023._formulas",
    "priam2023_variants": "priam2023._variants",
    "repeated": "_repeated",
    "sugasawa2015": "sugasawa2015._design",
    "sugasawa2015_formulas": "sugasawa2015._formulas",
    "sugasawa2015_printed": "sugasawa2015._printed",
    "sugasawa2015_steps": "sugasawa2015._proof_steps",
    "sugasawa2015_theory": "sugasawa2015._theory",
    "sugasawa2017": "sugasawa2017._experiments",
    "sugasawa2017_design": "sugasawa2017._design",
    "sugasawa2017_formulas": "sugasawa2017._formulas",
    "sugasawa2017_lemma": "sugasawa2017._lemma",
    "sugasawa2017_printed": "sugasawa2017._printed",
    "sugasawa2017_statements": "sugasawa2017._statements",
    "sugasawa_likelihood": "_dual_power_likelihood",
    "swiss": "swiss._design",
}

# Python treats a module that has a `__path__` as a package, which may have submodules.
__path__: list[str] = []

for _former, _present in ALIASES.items():
    _module = import_module(f"saelib.studies.{_present}")
    globals()[_former] = sys.modules[f"{__name__}.{_former}"] = _module
