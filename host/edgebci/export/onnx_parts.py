"""Each stage as ONNX nodes: through skl2onnx where it has a converter, else built here.

A model file holds numbers and no pickle, so the scikit-learn objects are rebuilt from those.
"""

from typing import Any

import numpy as np
from onnx import NodeProto, TensorProto, compose, helper, numpy_helper
from skl2onnx import to_onnx
from skl2onnx.common.data_types import DoubleTensorType
from sklearn.base import is_classifier
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.feature_selection import SelectKBest
from sklearn.neural_network import MLPClassifier
from sklearn.preprocessing import LabelBinarizer, StandardScaler

from edgebci_device.floating import gaussians, layers
from edgebci_device.floating.stage import Shape

OPSETS = {"": 17, "ai.onnx.ml": 1}
_NEVER = -1e30


class Graph:
    def __init__(self) -> None:
        self.nodes: list[NodeProto] = []
        self.constants: list[TensorProto] = []

    def add(self, operator: str, *inputs: Any, **attributes: Any) -> str:
        """Add a node, whose inputs are names or constants, and return its output's name."""
        names = [each if isinstance(each, str) else self._constant(each) for each in inputs]
        output = f"value{len(self.nodes)}"
        self.nodes.append(helper.make_node(operator, names, [output], **attributes))
        return output

    def convert(self, estimator: Any, learned: dict[str, Any], source: str, shape: Shape) -> str:
        """Add skl2onnx's nodes for an estimator with these learned values."""
        vars(estimator).update(learned, n_features_in_=shape[-1])
        proto = to_onnx(
            estimator,
            initial_types=[("x", DoubleTensorType([None, shape[-1]]))],
            target_opset=OPSETS,
            options={"zipmap": False} if is_classifier(estimator) else None,
        )
        part = compose.add_prefix_graph(proto.graph, f"part{len(self.nodes)}_")
        self.nodes.append(helper.make_node("Identity", [source], [part.input[0].name]))
        self.nodes += part.node
        self.constants += part.initializer
        return part.output[-1].name

    def _constant(self, value: Any) -> str:
        name = f"constant{len(self.constants)}"
        self.constants.append(numpy_helper.from_array(np.asarray(value), name))
        return name


def pick(graph: Graph, stage: layers.Pick, source: str, shape: Shape) -> str:
    scores = np.isin(np.arange(shape[-1]), stage.indices).astype(float)
    return graph.convert(SelectKBest(k=len(stage.indices)), {"scores_": scores}, source, shape)


def scale(graph: Graph, stage: layers.Scale, source: str, shape: Shape) -> str:
    learned = {"mean_": stage.mean, "scale_": stage.deviation}
    return graph.convert(StandardScaler(), learned, source, shape)


def project(graph: Graph, stage: layers.Project, source: str, shape: Shape) -> str:
    n = len(stage.components)
    learned = {"mean_": stage.mean, "components_": stage.components, "n_components_": n}
    return graph.convert(PCA(n), learned, source, shape)


def linear(graph: Graph, stage: layers.Linear, source: str, shape: Shape) -> str:
    # skl2onnx doubles the logit of a two-class LDA, so it is given one more, impossible, class.
    n_classes = len(stage.biases)
    learned = {
        "coef_": np.vstack([stage.weights.T, np.zeros(shape)]),
        "intercept_": np.r_[stage.biases, _NEVER],
        "classes_": np.arange(n_classes + 1),
    }
    padded = graph.convert(LinearDiscriminantAnalysis(), learned, source, shape)
    return graph.add("Gather", padded, np.arange(n_classes), axis=1)


def mlp(graph: Graph, stage: layers.Mlp, source: str, shape: Shape) -> str:
    classes = np.arange(len(stage.biases[-1]))
    weights, biases = stage.weights[-1], stage.biases[-1]
    if len(classes) == 2:  # scikit-learn then has one output, the log odds
        weights, biases = np.diff(weights), np.diff(biases)
    learned = {
        "coefs_": [*stage.weights[:-1], weights],
        "intercepts_": [*stage.biases[:-1], biases],
        "n_layers_": len(stage.weights) + 1,
        "n_outputs_": len(biases),
        "out_activation_": "softmax" if len(biases) > 1 else "logistic",
        "classes_": classes,
        "_label_binarizer": LabelBinarizer().fit(classes),
    }
    return graph.convert(MLPClassifier(activation="tanh"), learned, source, shape)


def _squared_distances(graph: Graph, x: str, centres: np.ndarray, weights: np.ndarray) -> str:
    """The sum of weights * (x - centre)**2 for each centre, expanded into two products."""
    squares = graph.add("MatMul", graph.add("Mul", x, x), weights.T)
    cross = graph.add("MatMul", x, -2 * (weights * centres).T)
    return graph.add("Add", graph.add("Add", squares, cross), np.vecdot(weights, centres**2))


def radial(graph: Graph, stage: gaussians.Radial, source: str, shape: Shape) -> str:
    weights = np.full(stage.centres.shape, -1 / stage.spread)
    return graph.add("Exp", _squared_distances(graph, source, stage.centres, weights))


def _log_add(graph: Graph, a: str, b: str) -> str:
    gap = graph.add("Neg", graph.add("Abs", graph.add("Sub", a, b)))
    extra = graph.add("Log", graph.add("Add", graph.add("Exp", gap), 1.0))
    return graph.add("Add", graph.add("Max", a, b), extra)


def hmm(graph: Graph, stage: gaussians.Hmm, source: str, shape: Shape) -> str:
    """The forward algorithm, unrolled over the frames, with all classes' states in one row."""
    n_frames, n_features = shape
    peaks, stay, arrive = (logs.ravel() for logs in stage.logs())
    states = np.arange(len(peaks)).reshape(stage.means.shape[:2])
    first = np.isin(states, states[:, 0]).ravel()
    clipped = graph.add("Max", graph.add("Min", source, gaussians.CLIP), -gaussians.CLIP)
    means, variances = (each.reshape(-1, n_features) for each in (stage.means, stage.variances))
    fits = graph.add("Add", _squared_distances(graph, clipped, means, -0.5 / variances), peaks)

    forward = graph.add("Add", graph.add("Gather", fits, 0, axis=1), np.where(first, 0, _NEVER))
    for frame in range(1, n_frames):
        before = graph.add("Gather", forward, states.ravel() - 1, axis=1)
        moved = graph.add("Add", before, np.where(first, _NEVER, arrive))
        paths = _log_add(graph, graph.add("Add", forward, stay), moved)
        forward = graph.add("Add", paths, graph.add("Gather", fits, frame, axis=1))
    total, *others = (graph.add("Gather", forward, column, axis=1) for column in states.T)
    for other in others:
        total = _log_add(graph, total, other)
    return graph.add("Softmax", graph.add("Div", total, float(n_frames)), axis=1)
