"""What became of one solve."""
import re
from dataclasses import dataclass
from typing import Optional

import numpy as np

# A Krylov method around schurc can end so although every application succeeded.
REASONS_OF_THE_OUTER_KSP = re.compile("DIVERGED_(ITS|MAX_IT|DTOL|BREAKDOWN|INDEFINITE|NULL)")


@dataclass
class Outcome:
    """One of the first three is set."""
    answer: Optional[np.ndarray] = None  # it was given as a success
    failure: Optional[str] = None  # the error or the negative reason that was reported
    breakdown: Optional[str] = None  # a crash, a hang, or ranks that disagree
    view: str = ""

    @property
    def fell_back(self):
        return "auto fell back" in self.view

    def gave_up(self, ksp):
        """Whether the failure is schurc's own. If it rejects a Krylov method's answer, only the view says so."""
        if not self.failure:
            return False
        return ksp == "preonly" or "  failed: " in self.view or not REASONS_OF_THE_OUTER_KSP.search(self.failure)


def cause_of(failure):
    """The start of a message without its numbers, so that like failures are counted together."""
    return re.sub(r"(?<![\w^])[-+]?\d[\d.]*(e[-+]?\d+)?", "#", failure)[:100]
