"""The command line in a process of its own, which may kill itself at a chosen moment."""

import gc
import multiprocessing
import os
import pkgutil
import signal
from dataclasses import dataclass

from tests.pipeline.dagster_internals import LATE_IMPORTS
from tests.pipeline.projects import fmpp
from tests.pipeline.shortcuts import fast_settings
from tests.processes import PATIENCE

# Forks of one server that has done the slow imports.
_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(
    [
        __name__,
        *LATE_IMPORTS,
        "fmpp_core.features.kernels",
        "fmpp_pipeline.orchestration.run",
        "fmpp_pipeline.serving.signature",
        "mlflow.pyfunc",
        "mlflow.store.model_registry.sqlalchemy_store",
        "mlflow.store.tracking.sqlalchemy_store",
        "numba.np.arraymath",
    ]
)


@dataclass(frozen=True)
class KillPoint:
    """Just after the first call of `function` whose arguments mention `about`."""

    function: str
    about: str = ""
    sent: int = signal.SIGKILL

    def arm(self):
        owner, _, name = self.function.rpartition(".")
        owner = pkgutil.resolve_name(owner)
        real = getattr(owner, name)

        def fatal(*arguments, **more):
            result = real(*arguments, **more)
            if any(self.about in str(each) for each in (*arguments, "")):
                os.kill(os.getpid(), self.sent)
            return result

        setattr(owner, name, fatal)


def _act(arguments, moment, answers):
    # A collection would copy every page that the fork shares.
    gc.disable()
    if moment:
        moment.arm()
    with fast_settings():
        answers.send(fmpp(*arguments))


class CommandProcess:
    def __init__(self, workspace, *arguments, command="run", moment=None):
        self._answers, theirs = _FORKS.Pipe(duplex=False)
        line = [command, workspace.folder / "jobs.toml", "--home", workspace.folder / "home", *arguments]
        self._process = _FORKS.Process(target=_act, args=(line, moment, theirs), daemon=True)
        self._process.start()
        theirs.close()

    def outcome(self):
        """None if it was killed."""
        assert self._answers.poll(PATIENCE)
        try:
            return self._answers.recv()
        except EOFError:
            self._process.join()
            assert self._process.exitcode == -signal.SIGKILL
            return None
        finally:
            self._process.join()
