"""The training problem as a Gymnasium environment, for any other learning algorithm."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from grid_model.arrays import Flags, Ints
from grid_model.errors import import_extra
from iso_server.aggregator.problem import ProblemSettings, StorageProblem

if TYPE_CHECKING:
    import gymnasium
else:
    gymnasium = import_extra("gymnasium", "rl")

ENVIRONMENT_ID = "GridFlock/Storage-v0"


class StorageEnv(gymnasium.Env[Ints, np.int64]):
    """One battery under fixed beliefs, which hold a price for each slot of the day.

    An observation is (slot, level), and an action is an index into ``problem.moves``. The reward
    is money per MWh of capacity, without the entropy term. A masked move goes as far as it can.
    """

    def __init__(
        self, beliefs: ArrayLike, settings: ProblemSettings | None = None, days: int = 7
    ) -> None:
        prices = np.asarray(beliefs, dtype=np.float64)
        if prices.ndim != 1 or not len(prices) or not np.isfinite(prices).all():
            raise ValueError("beliefs must hold one finite price for each slot of the day")
        self.problem = StorageProblem(settings or ProblemSettings(), len(prices))
        self.observation_space = gymnasium.spaces.MultiDiscrete(
            [self.problem.slots, len(self.problem.levels)]
        )
        self.action_space = gymnasium.spaces.Discrete(len(self.problem.moves))
        self._rewards = self.problem.rewards(prices)
        self._length = days * self.problem.slots
        self._steps = self._slot = self._level = 0

    def action_masks(self) -> Flags:
        """Which actions are allowed now, under the name that maskable learners look for."""
        return np.array(self.problem.allowed[self._level])

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Ints, dict[str, Any]]:
        """Start in a random slot, at a random level."""
        super().reset(seed=seed)
        self._steps = 0
        self._slot = int(self.np_random.integers(self.problem.slots))
        self._level = int(self.np_random.integers(len(self.problem.levels)))
        return np.array([self._slot, self._level]), {"action_mask": self.action_masks()}

    def step(self, action: np.int64) -> tuple[Ints, float, bool, bool, dict[str, Any]]:
        """Play one interval. An episode never terminates; it is truncated after ``days``."""
        if not self.action_space.contains(action):
            raise ValueError(f"action {action!r} is not in {self.action_space}")
        problem = self.problem
        reached = int(problem.reached[self._level, action])
        reward = float(self._rewards[self._slot, problem.idle + reached - self._level])
        if self.np_random.random() < problem.regeneration:
            reached = int(self.np_random.integers(len(problem.levels)))
        self._slot, self._level = (self._slot + 1) % problem.slots, reached
        self._steps += 1
        observation, truncated = np.array([self._slot, self._level]), self._steps >= self._length
        return observation, reward, False, truncated, {"action_mask": self.action_masks()}


gymnasium.register(ENVIRONMENT_ID, entry_point=f"{__name__}:StorageEnv")
