"""The plain iteration: EM or MM with no acceleration."""

from qnmm.schemes.base import NoSettings, Scheme


class Plain(Scheme[NoSettings]):
    """x ← F(x)."""

    def start(self) -> None:
        """There is no warm-up, and the objective is never needed."""

    def step(self) -> None:
        self.x = self.fn.plain(self.x)
