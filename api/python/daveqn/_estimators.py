"""The scikit-learn estimators."""
import functools
import inspect
import numbers
import warnings
from typing import Any, ClassVar, Optional, TypeVar, Union

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.utils.metaestimators import available_if

from . import _model
from ._columns import array_names
from ._control import Printer, progress_line
from ._errors import DataWarning, InputError
from ._labels import classes_as_given
from ._library import CLASSIFIER, PREDICTIONS, PROBABILITIES, REGRESSION, SCORES
from ._model import Model, Path
from ._options import Options, is_list
from ._rows import Rows, Source, read_rows

Self = TypeVar("Self", bound="Estimator")
Column = Union[str, int]


class Estimator(BaseEstimator):
    """What Classifier and Regressor share."""

    _purpose: ClassVar[int]

    def __init__(
        self, *,
        loss: str = "auto",
        power: Optional[float] = None,
        theta: Union[float, str] = "auto",
        l2: Any = "auto",
        l1: Any = 0.0,
        standardize: bool = False,
        unpenalized: Any = None,
        intercept: bool = True,
        class_weight: Any = None,
        holdout: float = 0.2,
        folds: Optional[int] = None,
        standard_errors: Optional[str] = None,
        seed: int = 0,
        init: Any = None,
        label: Optional[Column] = None,
        weight: Optional[Column] = None,
        offset: Optional[Column] = None,
        exposure: Optional[Column] = None,
        trials: Optional[Column] = None,
        clusters: Optional[Column] = None,
        ignore: Any = None,
        categorical: Any = None,
        numeric: Any = None,
        reference: Any = None,
        interactions: Any = None,
        missing: Optional[str] = None,
        missing_values: Any = None,
        index_base: Union[str, int] = "auto",
        method: str = "auto",
        curvature: str = "auto",
        safeguard: bool = True,
        synchronous: bool = False,
        tol: float = 1e-8,
        max_passes: Optional[float] = None,
        max_seconds: Union[float, str] = 0,
        name: Optional[str] = None,
        dataset: Optional[str] = None,
        shards: Optional[int] = None,
        shard_timeout: Union[float, str, None] = None,
        arrival_timeout: Union[float, str, None] = None,
        on_lost_shard: str = "fail",
        threads: Optional[int] = None,
        verbose: bool = False,
    ) -> None:
        given = locals()
        for key in _defaults():
            setattr(self, key, given[key])

    threads: Optional[int]
    verbose: bool

    def _job(self) -> tuple[Options, Optional[Model]]:
        """The keys that are not at their defaults, and the model to start from if `init` is an estimator."""
        job = {key: getattr(self, key) for key in _defaults() if key not in ("threads", "verbose")}
        return split_start({key: value for key, value in job.items() if not _is_default(key, value)})

    def _threads(self) -> int:
        if self.threads is not None and not (isinstance(self.threads, numbers.Integral) and 1 <= self.threads <= 1024):
            raise InputError(f"threads must be None or a whole number from 1 to 1024, not {self.threads!r}")
        return int(self.threads or 0)

    def fit(self: Self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """X is an array, a sparse matrix, or a pandas, Polars or Arrow table. y is None if `label` names a column."""
        job, start = self._job()
        self._check_has_labels(y, job)
        rows = read_rows(X, y, sample_weight, job, self._purpose, threads=self._threads())
        if sample_weight is not None and not np.asarray(sample_weight).any():
            raise InputError("every sample_weight is zero")
        return self._fit_rows(rows, start)

    def _check_has_labels(self, y: Any, job: Options) -> None:
        if "trials" in job and self._purpose == CLASSIFIER:
            raise InputError("with trials a row has no one class; Regressor fits and predicts the chance of success")
        if y is None and "label" not in job:
            raise InputError(f"{type(self).__name__} requires y to be passed, but the target y is None; "
                             "or name one of X's columns with `label`")

    def _fit_rows(self: Self, rows: Rows, start: Optional[Model]) -> Self:
        printer = Printer() if self.verbose else None
        model = _model.fit(rows.data, rows.job, self._purpose, start, self._threads(), printer)
        if printer:
            printer.finish(model.facts["training"])
        return self._adopt(model, rows.source)._warn_of_outcome()

    def _adopt(self: Self, model: Model, source: Optional[Source] = None) -> Self:
        if bool(model.facts["classes"]) != (self._purpose == CLASSIFIER):
            raise InputError(f"the {model.facts['loss']} loss is not for a {type(self).__name__}")
        self._adopt_labels(model, source)
        self._fitted = model
        self._by_position = bool(source and source.is_array)
        self.n_features_in_ = model.width
        self.__dict__.pop("feature_names_in_", None)
        if model.is_for_tables and (source.has_names if source else model.facts["header"]):
            self.feature_names_in_ = np.array(model.inputs, object)
        self.summary_: dict[str, Any] = model.facts.get("training", {})
        self.loss_: str = model.facts["loss"]
        self.l2_: float = model.facts["l2"]
        self.l1_: float = model.facts["l1"]
        return self

    def _adopt_labels(self, model: Model, source: Optional[Source]) -> None:
        """Before anything else changes, since it may fail."""

    def _warn_of_outcome(self: Self) -> Self:
        if self.summary_["status"] != "converged":
            warnings.warn(f"the fit did not converge, and this is its best model ({progress_line(self.summary_)})",
                          ConvergenceWarning, stacklevel=4)
        for note in self.summary_["notes"]:
            if note.endswith("without a label") or note.startswith("the job went on without"):
                warnings.warn(note, DataWarning, stacklevel=4)
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return "_fitted" in vars(self)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    @property
    def _model(self) -> Model:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet; call fit first")
        return self._fitted

    def _predict(self, X: Any, output: int) -> NDArray[np.float64]:
        return self._model.predict(X, output, self._by_position, type(self).__name__)

    @property
    def feature_names_(self) -> NDArray[Any]:
        """A name for each weight in coef_, such as age or sex=male."""
        facts = self._model.facts
        return np.array(facts.get("feature_names") or array_names(facts["features"]), object)

    def report(self, level: float = 0.95) -> Any:
        """The table of `daveqn report` as a pandas frame, with a row for each coefficient and intervals at this level.

        Its attrs hold the facts of the fit. What the model does not know is NaN: see standard_errors.
        """
        import pandas as pd

        facts = self._model.report(level)
        table = pd.DataFrame(facts.pop("coefficients"))
        numbers = ["estimate", "standard_error", "statistic", "p_value", "low", "high"]
        table = table.astype(dict.fromkeys(numbers, float)).set_index(table["name"].rename(None))
        table.attrs = facts
        return table

    def save(self, path: Path) -> None:
        """Writes the model file that `daveqn predict` and `daveqn.load` read."""
        self._model.save(path)


class Classifier(ClassifierMixin, Estimator):
    """Logistic, softmax and squared-hinge models, solved to a proved distance from the optimum.

    The parameters are a job's keys, which `daveqn train --help` explains, and these two:

    threads : the threads that compute, or None for up to one for each core.
    verbose : whether to print progress to standard error.

    A fit sets classes_, coef_, intercept_, feature_names_, loss_, l2_, l1_ and summary_.
    """

    _purpose = CLASSIFIER

    def _adopt_labels(self, model: Model, source: Optional[Source]) -> None:
        classes = classes_as_given(model.facts["classes"], source.labels if source else None)
        try:
            self._order = np.argsort(classes)  # scikit-learn's scorers count on sorted classes
        except TypeError:
            self._order = np.arange(len(classes))
        self.classes_ = classes[self._order]

    def _by_class(self, outputs: NDArray[np.float64]) -> NDArray[np.float64]:
        """The model's outputs, along the first axis, as scikit-learn has them: two classes share one."""
        if len(outputs) == 1:
            return outputs if self._order[0] == 0 else -outputs
        ordered = outputs[self._order]
        return ordered[1:] - ordered[:1] if len(ordered) == 2 else ordered

    @property
    def coef_(self) -> NDArray[np.float64]:
        return self._by_class(self._model.weights)

    @property
    def intercept_(self) -> NDArray[np.float64]:
        return self._by_class(self._model.intercepts)

    def predict(self, X: Any) -> NDArray[Any]:
        positions = self._predict(X, PREDICTIONS)[:, 0].astype(np.intp)
        return self.classes_[np.argsort(self._order)[positions]]

    def decision_function(self, X: Any) -> NDArray[np.float64]:
        scores = self._by_class(self._predict(X, SCORES).T)
        return scores[0] if len(scores) == 1 else scores.T

    def _has_probabilities(self) -> bool:
        if self.__sklearn_is_fitted__():
            return bool(self._fitted.facts["probabilities"])
        return bool(self.loss != "squared-hinge")

    @available_if(_has_probabilities)
    def predict_proba(self, X: Any) -> NDArray[np.float64]:
        return self._predict(X, PROBABILITIES)[:, self._order]

    @available_if(_has_probabilities)
    def predict_log_proba(self, X: Any) -> NDArray[np.float64]:
        with np.errstate(divide="ignore"):
            return np.log(self._predict(X, PROBABILITIES)[:, self._order])


class Regressor(RegressorMixin, Estimator):
    """Least squares and generalised linear models, solved to a proved distance from the optimum.

    The parameters are those of Classifier, and loss="auto" is squared, or with trials logistic.
    A fit sets coef_, intercept_, feature_names_, loss_, l2_, l1_ and summary_.
    """

    _purpose = REGRESSION

    @property
    def coef_(self) -> NDArray[np.float64]:
        return self._model.weights[0]

    @property
    def intercept_(self) -> float:
        return float(self._model.intercepts[0])

    @property
    def theta_(self) -> float:
        if "theta" not in self._model.facts:
            raise AttributeError("only the negative-binomial loss has theta_")
        return float(self._model.facts["theta"])

    def predict(self, X: Any) -> NDArray[np.float64]:
        """The mean response, with any offset or exposure."""
        return self._predict(X, PREDICTIONS)[:, 0]


@functools.cache
def _defaults() -> dict[str, Any]:
    parameters = inspect.signature(Estimator.__init__).parameters
    return {key: parameter.default for key, parameter in parameters.items() if key != "self"}


def _is_default(key: str, value: Any) -> bool:
    default = _defaults()[key]
    if value is None or value is default:
        return True
    if is_list(value):
        return default is None and len(value) == 0
    return type(value) is type(default) and bool(value == default)


def split_start(job: Options) -> tuple[Options, Optional[Model]]:
    if not isinstance(job.get("init"), Estimator):
        return job, None
    if not job["init"].__sklearn_is_fitted__():
        raise InputError("init is an estimator that is not fitted; since cloning forgets a fit, give a saved model")
    return {key: value for key, value in job.items() if key != "init"}, job["init"]._model


def estimator_of(model: Model, job: Optional[Options] = None) -> Union[Classifier, Regressor]:
    facts = model.facts
    if job is None:
        job = {"loss": facts["loss"], "l2": facts["l2"], "l1": facts["l1"], "intercept": facts["fit_intercept"],
               **{key: facts[key] for key in ("power", "theta", "missing", "missing_values") if key in facts},
               **{column["type"]: column["name"] for column in facts.get("columns", [])
                  if column["type"] in ("offset", "exposure", "trials")}}
    if facts["classes"]:
        return Classifier(**job)._adopt(model)
    return Regressor(**job)._adopt(model)


def load(path: Path) -> Union[Classifier, Regressor]:
    """Any model file, as a fitted estimator."""
    return estimator_of(_model.read_model(path))
