"""Look at the numbers before they are fitted.

jumps, rules  which values cannot be right
screen        what becomes of them
    wording       what the user is told
ends          which series stop early
"""

from bayes_tp.data.screening.screen import UNSCREENED, Screen, suspended
from bayes_tp.data.screening.wording import Origin

__all__ = ["UNSCREENED", "Origin", "Screen", "suspended"]
