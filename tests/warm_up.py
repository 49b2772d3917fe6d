"""Compiles the kernels into Numba's cache, before `make test` starts its workers."""

from fmpp_core import FactorialPointProcess
from tests.logs import noise, noise_log

if __name__ == "__main__":
    for solver in ("lr", "admm"):
        FactorialPointProcess("hp", solver, n_jobs=1).fit(noise_log(noise(60)))
    frame = noise(300)
    for many in (frame, frame.assign(team=frame.index % 80)):
        FactorialPointProcess(n_jobs=1).fit(log := noise_log(many, closed=True)).predict(log.take([0]))
