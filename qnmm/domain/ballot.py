"""Whether the logs of bounded entries count by Fisher's metric, or all alike.

The derivative of an EM step is symmetric in the first, and that of a matrix scaling in the second. Each
step votes for the one in which it and the step before look more symmetric.
"""

# A vote counts for at most so much, and fades by this factor with each later one.
LOUDEST, FADING = 2.0, 0.9
# The level metric comes in with this lead, and stays while it has any.
MAJORITY = 4.0
# After so many votes, the ballot closes once it has none.
VOTES = 20


class Ballot:
    """Attributes
    ----------
    is_open, is_level : bool
        Whether votes are still taken, and whether they have elected the level metric.
    """

    def __init__(self, *, is_open: bool) -> None:
        self.is_open, self.is_level = is_open, False
        self._lead, self._votes = 0.0, 0

    def vote(self, discontent: float) -> None:
        """Take the log of the factor by which the metric in use fits worse than the other."""
        vote = max(-LOUDEST, min(discontent, LOUDEST))
        self._lead = FADING * self._lead + (-vote if self.is_level else vote)
        self._votes += 1

    def count(self) -> bool:
        """Return whether the votes so far change the metric."""
        was_level, self.is_level = self.is_level, self._lead > (0 if self.is_level else MAJORITY)
        self.is_open = self._lead > 0 or self._votes < VOTES
        return self.is_level != was_level
