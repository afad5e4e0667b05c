"""When to add no more layers. Each rule stands alone."""

from dataclasses import dataclass

from roac.search.sampling.tuning import TUNING


@dataclass(frozen=True)
class Progress:
    share: float  # of the simulated basin, that is held
    layers: int
    fruitless: int  # tries since the last layer
    left: float  # of the work allowed
    patience: int  # more than 1 once a time limit has let the layers resume
    is_blind: bool = False  # there are too many states to simulate the basin, and a try is costly


def holds_the_basin(now: Progress) -> bool:
    return now.share > 1 - (1 - TUNING.whole) / now.patience**2


def keeps_failing(now: Progress) -> bool:
    """The less is held, the more tries it is worth."""
    tries = 1 if now.share > TUNING.most or now.is_blind else 3 if now.share > TUNING.speck else 4
    return now.fruitless >= tries * now.patience


def is_ample(now: Progress) -> bool:
    return now.patience == 1 and now.share > TUNING.ample and now.left < 0.7


def is_out_of_work(now: Progress) -> bool:
    return now.left <= 0


def has_most_layers(now: Progress) -> bool:
    return now.layers >= TUNING.most_layers * now.patience


ENDS = holds_the_basin, keeps_failing, is_ample  # more work would gain little
LIMITS = is_out_of_work, has_most_layers  # it might gain much, so the user is told
