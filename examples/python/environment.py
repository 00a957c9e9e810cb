"""A simulation as a Gymnasium environment, in which an agent places the copies.

python environment.py
"""

from collections import Counter
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

import cacheplane

Array = NDArray[np.float32]


class Placement(gymnasium.Env[Array, Array]):
    """A step is one period of a scenario whose caches count objects.

    The candidates are the objects that have been requested most so far. The agent sees each one's
    share of the last period's requests at each access router. It gives each a score for each cache,
    which then holds those that score highest. The reward is the share of hops that caching saved.
    """

    def __init__(self, scenario: str = "quickstart", candidates: int = 64) -> None:
        self.scenario, self.size = scenario, candidates
        self.network = cacheplane.Simulation(scenario).network
        shapes = [
            (len(it), candidates) for it in (self.network.access_routers, self.network.caches)
        ]
        self.observation_space, self.action_space = (
            gymnasium.spaces.Box(0, 1, it) for it in shapes
        )

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        super().reset(seed=seed)
        overrides = {"strategy.name": "planned", "seed": self.np_random.integers(2**32)}
        self.simulation = cacheplane.Simulation(self.scenario, overrides)
        self.simulation.place({})
        self.requests: Counter[str] = Counter()
        return self._advance(), {}

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        placement = {}
        for router, scores in zip(self.network.caches, action, strict=True):
            best = np.argsort(-scores[: len(self.candidates)], kind="stable")
            placement[router] = [
                self.candidates[it] for it in best[: self.network.capacity(router)]
            ]
        self.simulation.place(placement)
        before = self.results
        observation = self._advance()
        hops, delivered = (self.results[it] - before[it] for it in ("total_hops", "delivered"))
        uncached = delivered * self.results["uncached_mean_hops"]
        reward = 1 - hops / uncached if uncached else 0.0
        return observation, reward, False, self.simulation.done, {}

    def _advance(self) -> Array:
        demand = self.simulation.step()
        self.results = self.simulation.results()
        self.requests += demand.total
        self.candidates = [sid for sid, _ in self.requests.most_common(self.size)]
        shares = np.zeros((len(demand.at), self.size), np.float32)
        for row, counts in zip(shares, demand.at.values(), strict=True):
            row[: len(self.candidates)] = [counts[sid] for sid in self.candidates]
            row /= max(counts.total(), 1)
        return shares


def episode(environment: Placement, *, at_random: bool) -> float:
    """The mean reward of an agent that guesses, or of one that prefers the first candidates."""
    environment.reset(seed=1)
    environment.action_space.seed(1)
    rewards, is_over = [], False
    while not is_over:
        action = environment.action_space.sample()
        _, reward, _, is_over, _ = environment.step(action if at_random else np.ones_like(action))
        rewards.append(reward)
    return float(np.mean(rewards))


if __name__ == "__main__":
    print(f"at random:        {episode(Placement(), at_random=True):.3f}")
    print(f"the most popular: {episode(Placement(), at_random=False):.3f}")
