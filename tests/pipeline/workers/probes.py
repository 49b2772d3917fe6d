"""Fold functions that report how they were run. Workers import them from here."""

import os
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

from threadpoolctl import threadpool_info

from fmpp_core.errors import InputError


def total(fold, values):
    return fold + int(values.sum())


def gated_total(fold, values, *, gate):
    """Says that it has started, in the folder `gate`, and waits there to be let through."""
    (gate / f"started-{fold}").touch()
    while not (gate / "open").exists():
        time.sleep(0.02)
    return total(fold, values)


def process(fold, *data):
    return os.getpid()


def blas_threads(fold, values):
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def complain(fold):
    warnings.warn(f"fold {fold} is odd", RuntimeWarning, stacklevel=1)
    if fold >= 2:
        raise InputError(f"Fold {fold} is bad.")


def complain_from_a_thread(fold):
    with ThreadPoolExecutor(1) as pool:
        pool.submit(complain, fold).result()


def die(fold, *data):
    os._exit(1)
