"""A quantile regression forest (Meinshausen, 2006) on past values, grown by the quantile-forest package."""

from dataclasses import dataclass

import numpy as np

from mordred.data.encoded import Encoded
from mordred.data.splits import Origins, Split
from mordred.distributions import Empirical
from mordred.errors import ConfigError, check_count
from mordred.models.base import Prediction
from mordred.models.lagged import LaggedModel
from mordred.models.libraries import optional, quietly
from mordred.models.migration import one_stream

_WINDOWS_PER_TREE = 4000


class QuantileForest(LaggedModel):
    """A quantile regression forest on the last `lookback` values. It needs the extra `baselines`.

    Each leaf keeps one of its training targets, so a draw from the forest is the leaf of a random tree. The
    trees are kept as arrays: they go into a checkpoint, and all paths walk them together.
    """

    @dataclass(frozen=True)
    class Settings:
        """The forest's settings.

        Attributes:
            trees: The number of trees. Each is grown on up to 4000 windows.
            leaf_size: The fewest windows in a leaf.
            feature_share: The share of the lags that is tried at each split.
            windows: The most training windows. They are drawn at random.
        """

        trees: int = 100
        leaf_size: int = 5
        feature_share: float = 0.33
        windows: int = 20_000

        def __post_init__(self) -> None:
            for name in ("trees", "leaf_size", "windows"):
                check_count(f"model.{name}", getattr(self, name))
            if not 0 < self.feature_share <= 1:
                raise ConfigError(
                    f"model.feature_share must be above 0 and at most 1, not {self.feature_share}."
                )

    def learn(self, data: Encoded, split: Split) -> None:
        windows, targets = self.examples(data, split, self.settings.windows)
        forest = optional("quantile_forest").RandomForestQuantileRegressor(
            self.settings.trees,
            min_samples_leaf=self.settings.leaf_size,
            max_features=self.settings.feature_share,
            max_samples=min(len(targets), _WINDOWS_PER_TREE),
            max_samples_leaf=1,
            random_state=self.task.seed % 2**32,
        )
        with quietly():
            forest.fit(windows, targets)
        trees = [estimator.tree_ for estimator in forest.estimators_]
        roots = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])
        # Leaves number the sorted targets from 1; other nodes hold 0.
        leaves, ordered = np.asarray(forest.forest_.y_train_leaves), np.r_[0.0, forest.forest_.y_train[0]]
        children = [np.c_[t.children_left, t.children_right] + at for t, at in zip(trees, roots, strict=True)]
        self.learnt = {
            "roots": roots,
            "children": np.concatenate(children).astype(np.int32),
            "lag": np.concatenate([tree.feature for tree in trees]).astype(np.int32),  # negative at a leaf
            "threshold": np.concatenate([tree.threshold for tree in trees]),
            "value": np.concatenate([ordered[leaves[i, : t.node_count, 0, 0]] for i, t in enumerate(trees)]),
        }

    def predict(self, data: Encoded, origins: Origins, horizon: int, samples: int, seed: int) -> Prediction:
        choosers, roots = data.generators(origins, seed, "trees"), self.learnt["roots"]
        stream = one_stream(seed)

        def step(windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            # Every tree gets its equal share of a row's paths.
            nodes = np.concatenate([np.resize(rng.permutation(roots), samples) for rng in choosers])
            # Checkpoints of format 1 drew trees and shocks from one generator.
            if self.learnt.get("one_stream"):
                nodes = np.tile(np.resize(stream.permutation(roots), samples), len(origins))
                stream.standard_normal(len(windows))
            return self._leaves(windows, nodes), np.zeros(len(windows))

        history = data.history(origins, self.memory)
        paths, _, _ = self.roll(step, history, horizon, samples, data.generators(origins, seed))
        return Prediction(Empirical(paths, data.resolution[origins.series, None]), paths)

    def _leaves(self, windows: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        lag, threshold, children = (self.learnt[name] for name in ("lag", "threshold", "children"))
        moving = np.arange(len(nodes))
        while len(moving := moving[lag[nodes[moving]] >= 0]):
            at = nodes[moving]
            # scikit-learn splits on single precision.
            right = windows[moving, lag[at]].astype(np.float32) > threshold[at]
            nodes[moving] = children[at, right.astype(np.int64)]
        return self.learnt["value"][nodes]
