"""The recurrent baselines. They need the extra `neural`, which is imported only when one of them runs."""

from collections.abc import Callable
from importlib.util import find_spec

from fmpp_core.arrays import Ints
from fmpp_core.errors import InputError
from fmpp_core.prediction.forecast import Forecast
from fmpp_core.task.examples import Task


def is_installed() -> bool:
    return all(find_spec(name) is not None for name in ("jax", "jaxlib", "optax"))


def rnn(task: Task, train: Ints, test: Ints, seed: int) -> Forecast:
    """A recurrent network with one softmax per marker, and one for the duration's bin."""
    return _run(task, train, test, seed, timed=False)


def rmtpp(task: Task, train: Ints, test: Ints, seed: int) -> Forecast:
    """The same network with the density of Du et al. (2016) for the duration, forecast by its mean."""
    return _run(task, train, test, seed, timed=True)


NEURAL_BASELINES: dict[str, Callable[[Task, Ints, Ints, int], Forecast]] = {"rnn": rnn, "rmtpp": rmtpp}


def _run(task: Task, train: Ints, test: Ints, seed: int, timed: bool) -> Forecast:
    if not is_installed():
        raise InputError("`rnn` and `rmtpp` need JAX and Optax. Install fmpp with its extra `neural`.")
    from fmpp_core.study.neural.baseline import fit_predict

    return fit_predict(task, train, test, seed, timed)
