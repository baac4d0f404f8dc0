"""Proximal policy optimisation with action masking, for all aggregators in one JAX program.

It sees the problem only through sampled steps. Each lesson plays ``steps`` of them, estimates
advantages by GAE, and takes ``epochs`` Adam steps on the clipped objective (Schulman et al., 2017).
Entropy is paid as a reward of −τ log π, so the optimum is that of soft value iteration.

The actor is linear: in each slot, a move's logit is a weight for the move plus a weight for the
level it reaches. The exact policy has this form, so a deeper network could only be slower. The
critic is a table, which moves towards the mean return seen from each state.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from pydantic import Field

from grid_model.arrays import Floats
from grid_model.draws import Draws
from grid_model.settings import Choice, Settings
from iso_server.aggregator.learners import LearnerContext, Lesson
from iso_server.aggregator.problem import StorageProblem

_EPISODE = 12
"""Steps in an episode. A lesson's episodes run side by side, and the critic values their ends."""

_MASKED = -1e9


class PpoSettings(Settings):
    """The options of ``ppo``."""

    steps: int = Field(default=1200, ge=2 * _EPISODE, le=10**6, multiple_of=_EPISODE)
    """Sampled steps for each aggregator in each interval."""
    epochs: int = Field(default=4, ge=1, le=100)
    learning_rate: float = Field(default=0.05, gt=0)
    clip: float = Field(default=0.2, gt=0, lt=1)
    trace_decay: float = Field(default=0.5, ge=0, le=1)
    """GAE's λ."""
    critic_rate: float = Field(default=0.7, gt=0, le=1)


class _Actor(NamedTuple):
    by_move: Array
    by_level: Array


class _Student(NamedTuple):
    """All that one aggregator has learned."""

    actor: _Actor
    critic: Array
    optimiser: Any


class _Task(NamedTuple):
    """One aggregator's part of a lesson."""

    rewards: Array
    slot: Array
    level: Array
    seed: Array


class _Steps(NamedTuple):
    """Sampled steps, by step and episode. A state is numbered slot × levels + level."""

    state: Array
    move: Array
    reward: Array
    following: Array


def _log_policy(problem: StorageProblem, actor: _Actor) -> Array:
    """By state and move."""
    logits = actor.by_move[:, None, :] + actor.by_level[:, problem.reached]
    masked = jnp.where(problem.allowed, logits, _MASKED)
    return jax.nn.log_softmax(masked).reshape(-1, len(problem.moves))


def _play(problem: StorageProblem, episodes: int, log_policy: Array, task: _Task) -> _Steps:
    """Half the episodes start where the members are, and half anywhere."""
    levels = len(problem.levels)
    draws = jax.random.uniform(jax.random.key(task.seed), (2 * _EPISODE + 1, episodes))
    anywhere = (draws[0] * problem.slots * levels).astype(jnp.int32)
    start = jnp.where(jnp.arange(episodes) % 2, anywhere, task.slot * levels + task.level)
    cumulative = jnp.cumsum(jnp.exp(log_policy), axis=-1)

    def step(state: Array, chances: Array) -> tuple[Array, _Steps]:
        slot, level = jnp.divmod(state, levels)
        row = cumulative[state]
        move = (row <= chances[0, :, None] * row[:, -1:]).sum(axis=-1)
        # A draw below the chance of regeneration is uniform below it, so it also picks the level.
        fresh = (chances[1] / max(problem.regeneration, 1e-9) * levels).astype(jnp.int32)
        level = jnp.where(
            chances[1] < problem.regeneration,
            jnp.minimum(fresh, levels - 1),
            jnp.asarray(problem.reached)[level, move],
        )
        following = (slot + 1) % problem.slots * levels + level
        reward = task.rewards[slot, move] - problem.temperature * log_policy[state, move]
        return following, _Steps(state, move, reward, following)

    return jax.lax.scan(step, start, draws[1:].reshape(_EPISODE, 2, episodes))[1]


def _advantages(discount: float, decay: float, critic: Array, steps: _Steps) -> Array:
    """Centred, so that the critic holds differences in value and stays small."""
    errors = steps.reward + discount * critic[steps.following] - critic[steps.state]

    def back(later: Array, error: Array) -> tuple[Array, Array]:
        return (error + discount * decay * later,) * 2

    return jax.lax.scan(back, jnp.zeros_like(errors[0]), errors - errors.mean(), reverse=True)[1]


def _learn(
    problem: StorageProblem, settings: PpoSettings, student: _Student, task: _Task
) -> tuple[_Student, Array]:
    """One aggregator's lesson. Returns what it has learned, and its policy's logarithm."""
    before = _log_policy(problem, student.actor)
    steps = _play(problem, settings.steps // _EPISODE, before, task)
    advantage = _advantages(problem.discount, settings.trace_decay, student.critic, steps)

    # Steps with the same state and move share a ratio, so the objective needs only their sums.
    def tally(amounts: Array) -> Array:
        return jnp.zeros_like(before).at[steps.state, steps.move].add(amounts)

    gains, losses = tally(jnp.maximum(advantage, 0)), tally(jnp.minimum(advantage, 0))
    visits = jnp.zeros_like(student.critic).at[steps.state].add(1.0)
    correction = (gains + losses).sum(axis=-1) / jnp.maximum(visits, 1)
    scale = (advantage.std() + 1e-8) * settings.steps

    def loss(actor: _Actor) -> Array:
        ratio = jnp.exp(jnp.where(gains > losses, _log_policy(problem, actor) - before, 0.0))
        rewarded = gains * jnp.minimum(ratio, 1 + settings.clip)
        punished = losses * jnp.maximum(ratio, 1 - settings.clip)
        return -(rewarded + punished).sum() / scale

    def epoch(_: int, state: tuple[_Actor, Any]) -> tuple[_Actor, Any]:
        actor, optimiser = state
        updates, optimiser = optax.adam(settings.learning_rate).update(
            jax.grad(loss)(actor), optimiser
        )
        return optax.apply_updates(actor, updates), optimiser

    actor, optimiser = jax.lax.fori_loop(
        0, settings.epochs, epoch, (student.actor, student.optimiser)
    )
    critic = student.critic + settings.critic_rate * correction
    return _Student(actor, critic, optimiser), _log_policy(problem, actor)


class Ppo:
    """Carries each aggregator's actor and critic from one interval to the next."""

    def __init__(self, settings: PpoSettings, context: LearnerContext) -> None:
        problem = self._problem = context.problem
        self._draws = Draws.of(context.seed, context.names)
        self._learn = jax.jit(jax.vmap(partial(_learn, problem, settings)))
        slots, levels = problem.slots, len(problem.levels)
        actor = _Actor(jnp.zeros((slots, len(problem.moves))), jnp.zeros((slots, levels)))
        novice = _Student(
            actor, jnp.zeros(slots * levels), optax.adam(settings.learning_rate).init(actor)
        )
        self._students = jax.tree.map(lambda part: np.stack([part] * len(self._draws)), novice)

    def train(self, lesson: Lesson) -> Floats:
        problem, count = self._problem, len(self._draws)
        tasks = (
            problem.rewards(lesson.beliefs).astype(np.float32),
            np.full(count, lesson.interval.slot, np.int32),
            problem.level_of(lesson.state_of_charge).astype(np.int32),
            (self._draws.uniform("ppo", lesson.interval.number) * 2**32).astype(np.uint32),
        )
        students, log_policies = self._learn(self._students, _Task._make(tasks))
        self._students = jax.tree.map(np.array, students)
        weights = np.exp(log_policies, dtype=np.float64)
        policies: Floats = weights / weights.sum(axis=-1, keepdims=True)
        return policies.reshape(count, problem.slots, *problem.allowed.shape)

    def save(self, row: int) -> dict[str, Any]:
        return {"ppo": [part[row].tobytes() for part in jax.tree.leaves(self._students)]}

    def restore(self, row: int, saved: Mapping[str, Any]) -> None:
        parts = jax.tree.leaves(self._students)
        blobs = saved.get("ppo", [])
        if [len(blob) for blob in blobs] != [part[row].nbytes for part in parts]:
            raise ValueError("it was trained by another learner, or on other levels or slots")
        for part, blob in zip(parts, blobs, strict=True):
            part[row] = np.frombuffer(blob, part.dtype).reshape(part.shape[1:])


def create(choice: Choice, context: LearnerContext) -> Ppo:
    return Ppo(choice.options(PpoSettings), context)
