"""Every method from one start, and the figures that are read from many such contests."""

import json
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass
from pathlib import Path

from benchmarks.calls.peers import PEERS, auto
from benchmarks.calls.referee import BUDGET, Referee, Run, is_solved
from benchmarks.calls.suite import load


@dataclass(frozen=True)
class Contest:
    """The runs of "auto" and of each peer from one start. A miss is charged the whole budget."""

    problem: str
    runs: dict[str, Run]
    precision: float

    def solved(self, method: str) -> bool:
        return is_solved(self.runs[method], self.runs.values(), self.precision)

    def map_calls(self, method: str) -> int:
        return self.runs[method].map_calls if self.solved(method) else BUDGET

    def all_calls(self, method: str) -> int:
        return self.map_calls(method) + self.runs[method].objective_calls * self.solved(method)

    def is_worse_than_plain(self, method: str) -> bool:
        """Return whether the plain iteration converged within the budget, and `method` did less well."""
        plain = self.runs["plain"]
        return is_solved(plain, [], self.precision) and not is_solved(
            self.runs[method], [plain], self.precision
        )


def hold(problem: str, view: str, starts: int, cache: Path | None = None) -> list[Contest]:
    """Return a contest for each start; none if the problem has no such view. Only peers are cached."""
    case = load(problem).view(view)
    if case is None:
        return []
    contests = []
    for index, start in enumerate(case.starts[:starts]):
        file = cache and cache / f"{problem}.{view}.{index}.json"
        known = json.loads(file.read_text()) if file and file.exists() else {}
        runs = {
            name: Run(*known[name]) if name in known else Referee(case).watch(method, start)
            for name, method in PEERS.items()
        }
        if file:
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(json.dumps({name: astuple(run) for name, run in runs.items()}))
        contests.append(Contest(problem, {"auto": Referee(case).watch(auto, start), **runs}, case.precision))
    return contests


def advantage(contests: Sequence[Contest], rivals: Iterable[str], *, with_objective: bool = False) -> float:
    """Return how many times more calls than "auto" the best of `rivals` needs, chosen anew for each run."""
    cost = Contest.all_calls if with_objective else Contest.map_calls
    ratios = [min(cost(contest, rival) for rival in rivals) / cost(contest, "auto") for contest in contests]
    return statistics.geometric_mean(ratios)


def median_calls(contests: Sequence[Contest], method: str) -> float:
    """Return the median of the map calls charged."""
    return statistics.median(contest.map_calls(method) for contest in contests)


def by_problem(contests: Iterable[Contest]) -> dict[str, list[Contest]]:
    """Group the contests, keeping their order."""
    groups: dict[str, list[Contest]] = {}
    for contest in contests:
        groups.setdefault(contest.problem, []).append(contest)
    return groups
