"""The papers' simulation designs and printed figures, and the check of those against ours.

Each paper has a folder of its own, such as `saelib.studies.sugasawa2015`.
"""

from saelib.studies._claims import ClaimError, Claims
from saelib.studies._repeated import Study
from saelib.studies._simulated import Simulated
from saelib.studies._verdict import Claim

__all__ = ["Claim", "ClaimError", "Claims", "Simulated", "Study"]
