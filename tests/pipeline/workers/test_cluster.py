import copy
import shutil
import signal
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial

import dask
import numpy as np
import pytest

from fmpp_core.errors import InputError, ServiceError
from fmpp_core.evaluation.cross_validation import tune_fold
from fmpp_core.features.table import FeatureTable
from fmpp_core.storage.codec import fingerprint
from fmpp_core.study.variants import VARIANTS, score_variant_fold
from fmpp_core.task.examples import Task
from fmpp_core.task.folds import Folds
from fmpp_pipeline.cli.terminal import ProgressBars
from fmpp_pipeline.workers import cluster as cluster_module
from fmpp_pipeline.workers import open_workers
from fmpp_pipeline.workers.packing import pack, unpack
from fmpp_pipeline.workers.versions import differences, versions
from tests.logs import noise, noise_log
from tests.pipeline.projects import Workspace
from tests.pipeline.servers import LOOPBACK, ROOT, documented
from tests.pipeline.workers import probes
from tests.pipeline.workers.clusters import Cluster, Meter
from tests.processes import PATIENCE, free_port, until

VALUES = np.arange(1001)
TOTALS = [500_500 + fold for fold in range(4)]


def opened(address):
    return open_workers(address, lambda label, done, total: None)


def connect_timeout(seconds=1):
    return dask.config.set({"distributed.comm.timeouts.connect": f"{seconds}s"})


def without_fmpp(folder):
    """A folder for PYTHONPATH that hides fmpp."""
    folder.mkdir()
    for package in ("fmpp_core", "fmpp_pipeline"):
        (folder / f"{package}.py").write_text(f"raise ModuleNotFoundError('No module named {package}')")
    return folder


def examples(sequences=60):
    task = Task.define(noise_log(noise(sequences)))
    return task, Folds.by_sequence(task.log, 2, 0), FeatureTable.build(task, "mcp")


def scores(results):
    return {name: {**each, "seconds": None} for name, each in results["models"].items()}


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    """Its scheduler has no fmpp, and needs none."""
    folder = tmp_path_factory.mktemp("cluster")
    with closing(Cluster(folder, PYTHONPATH=str(without_fmpp(folder / "bare")))) as started:
        yield started


@pytest.fixture
def cluster(shared):
    """Two workers that hold nothing."""
    shared.grow_to(2).wait_until_empty()
    return shared


@pytest.fixture
def empty(shared):
    for name in list(shared.workers):
        shared.kill(name)
    until(lambda: not shared.addresses())
    yield shared
    for name in list(shared.workers):
        shared.kill(name)


def test_the_documented_commands_listen_on_loopback_only(cluster):
    assert [each.hosts() for each in (cluster.scheduler, *cluster.workers.values())] == [{LOOPBACK}] * 3


def test_folds_are_spread_over_both_workers_and_reported_in_order(cluster):
    received = []
    with open_workers(cluster.address, lambda *progress: received.append(progress)) as workers:
        assert workers.map("sums", probes.total, 4, VALUES) == TOTALS
        processes = set(workers.map("processes", probes.process, 4, VALUES))
    assert processes == set(cluster.observer.run(probes.process, 0).values())
    assert received[:5] == [("sums", done, 4) for done in range(5)]


def test_equal_data_crosses_the_wire_once_and_is_freed_after_the_run(cluster):
    values = np.random.default_rng(0).integers(2**40, size=1_000_000)

    def passed_between_workers():
        return sum(
            cluster.observer.run(lambda dask_worker: dask_worker.transfer_outgoing_bytes_total).values()
        )

    before = passed_between_workers()
    with closing(Meter(cluster.port)) as meter, opened(meter.address) as workers:
        for _ in range(3):
            assert workers.map("sums", probes.total, 4, values.copy())[3] == values.sum() + 3
        assert 1 < meter.sent / values.nbytes < 1.05
        assert 1 < (passed_between_workers() - before) / values.nbytes < 1.05
        until(lambda: [len(keys) for keys in cluster.held().values()] == [1, 1])
        values[0] += 1
        assert workers.map("sums", probes.total, 1, values) == [values.sum()]
        assert 2 < meter.sent / values.nbytes < 2.1
    cluster.wait_until_empty()
    # Every two seconds, this would drop the second worker's copy.
    assert not cluster.observer.amm.running()


def test_what_a_task_has_cached_is_not_sent():
    task = examples()[0]
    size = len(pack(task))
    targets = task.targets
    assert len(pack(task)) == size
    assert "targets" not in vars(unpack(pack(task)))
    assert fingerprint(unpack(pack(task)).targets) == fingerprint(targets)


def test_a_run_that_ends_leaves_another_runs_data_in_place(cluster, tmp_path):
    gated, before = partial(probes.gated_total, gate=tmp_path), cluster.values_received()
    with opened(cluster.address) as first, ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(first.map, "sums", gated, 1, VALUES)
        try:
            until(lambda: waiting.done() or (tmp_path / "started-0").exists())
            with opened(cluster.address) as second:
                assert second.map("sums", probes.total, 4, VALUES) == TOTALS
                assert second.map("sums", probes.total, 1, VALUES[:3]) == [3]
        finally:
            (tmp_path / "open").touch()
        assert waiting.result() == TOTALS[:1]
        assert first.map("sums", probes.total, 4, VALUES) == TOTALS
    assert cluster.values_received() - before == 3


def test_blas_has_one_thread_during_a_fold_only(cluster):
    idle = cluster.observer.run(probes.blas_threads, 0, None)
    with opened(cluster.address) as workers:
        assert workers.map("threads", probes.blas_threads, 4, VALUES) == [{1}] * 4
    assert cluster.observer.run(probes.blas_threads, 0, None) == idle


def test_a_folds_warnings_and_first_error_reach_the_caller(cluster):
    with opened(cluster.address) as workers:
        with warnings.catch_warnings(record=True) as received, pytest.raises(InputError) as refusal:
            workers.map("odd", probes.complain, 4)
        assert str(refusal.value) == "Fold 2 is bad."
        assert [(each.category, str(each.message)) for each in received] == [
            (RuntimeWarning, f"fold {fold} is odd") for fold in range(3)
        ]
        with pytest.warns(RuntimeWarning, match="fold 0 is odd"):
            workers.map("odd", probes.complain_from_a_thread, 1)


def test_the_studys_variants_score_as_they_do_locally(cluster):
    data = examples()
    found = []
    for address in (None, cluster.address):
        with opened(address) as workers, warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*With lam = 0")
            settings = tuple(workers.map("tuning", partial(tune_fold, seed=0), 2, *copy.deepcopy(data)))
            fit = partial(score_variant_fold, solver="lr", hyperparameters=settings, seed=0)
            folds = {kind: workers.map(kind, partial(fit, kind=kind), 2, *data) for kind in VARIANTS}
            found.append({kind: fingerprint([scores for scores, _ in folds[kind]]) for kind in folds})
    assert found[0] == found[1]


def test_a_run_that_loses_a_worker_equals_a_local_one_and_sends_each_value_once(
    cluster, trained, tmp_path, monkeypatch
):
    lost, before = set(), cluster.values_received()

    def kill_one(bars, label, done, total):
        if label.startswith("model_") and done == 1 and len(cluster.workers) == 2:
            (killed_worker, its_keys), (_, other_keys) = cluster.held().items()
            lost.update(key for key in its_keys - other_keys if not key.startswith(label))
            cluster.kill(killed_worker)

    monkeypatch.setattr(ProgressBars, "folds", kill_one)
    workspace = Workspace.create(tmp_path / "project")
    settings = documented("dask_scheduler =", {8786: cluster.port}).splitlines()[0]
    (workspace.home.root / "settings.toml").write_text(settings)
    workspace.train()

    assert len(cluster.addresses()) == 1
    assert scores(workspace.results) == scores(trained.results)
    forecasts = workspace.fmpp("predict")
    assert (forecasts.status, forecasts.out) == (0, trained.fmpp("predict").out)
    # The task, the folds, each family's features, each model's fits, and the best one's on all the data.
    values = 3 + len(workspace.project.model.families) * (1 + len(workspace.project.model.solvers))
    assert values <= cluster.values_received() - before <= values + len(lost)
    cluster.wait_until_empty()


def test_data_is_sent_again_when_its_only_holder_dies_in_a_fold(cluster, tmp_path):
    gated, before = partial(probes.gated_total, gate=tmp_path), cluster.values_received()
    cluster.kill(next(iter(cluster.workers)))
    (holder,) = cluster.workers
    with opened(cluster.address) as workers, ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(workers.map, "sums", gated, 4, VALUES)
        try:
            until(lambda: waiting.done() or any(tmp_path.glob("started-*")))
            cluster.kill(holder)
        finally:
            (tmp_path / "open").touch()
        cluster.grow_to(1)
        assert waiting.result() == TOTALS
    assert cluster.values_received() - before == 2


def test_data_is_sent_again_when_its_only_holder_dies_between_assets(cluster):
    with opened(cluster.address) as workers:
        workers.map("sums", probes.total, 1, VALUES)
        name = until(lambda: [name for name, keys in cluster.held().items() if keys])[0]
        cluster.kill(name)
        assert workers.map("sums", probes.total, 4, VALUES) == TOTALS


def test_a_fold_that_kills_its_workers_is_given_up(cluster, monkeypatch):
    monkeypatch.setattr(cluster_module, "_ATTEMPTS", 1)
    with (
        opened(cluster.address) as workers,
        pytest.raises(ServiceError, match="keeps losing fold 0 of fatal"),
    ):
        workers.map("fatal", probes.die, 1, VALUES)


def test_a_cluster_without_workers_is_reported(empty):
    with connect_timeout(5), opened(empty.address) as workers, pytest.raises(ServiceError) as fault:
        workers.map("sums", probes.total, 4, VALUES)
    assert f"Start some with `dask worker {empty.address}`" in str(fault.value)


def test_a_worker_without_fmpp_is_named(empty, tmp_path):
    (worker,) = empty.grow_to(1, without_fmpp(tmp_path / "bare")).addresses().values()
    with opened(empty.address) as workers, pytest.raises(ServiceError, match=f"{worker} cannot import fmpp"):
        workers.map("sums", probes.total, 4, VALUES)


def test_a_worker_with_other_code_is_named(empty, tmp_path):
    shutil.copytree(ROOT / "fmpp_core", tmp_path / "fmpp_core", ignore=shutil.ignore_patterns("__pycache__"))
    with (tmp_path / "fmpp_core/training/tuning.py").open("a") as source:
        source.write("_TOLERANCE = 0.5\n")
    (worker,) = empty.grow_to(1, tmp_path).addresses().values()
    with opened(empty.address) as workers, pytest.raises(ServiceError, match=f"{worker} has fmpp code"):
        workers.map("sums", probes.total, 4, VALUES)


def test_another_release_of_a_library_is_a_difference():
    assert differences({**versions(), "numpy": "1.0"}) == [f"numpy {np.__version__} where this run has 1.0"]


@pytest.mark.parametrize("end", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "frozen"])
def test_a_scheduler_that_goes_away_in_a_fold_is_reported(end, tmp_path):
    gated = partial(probes.gated_total, gate=tmp_path)
    with (
        ThreadPoolExecutor(1) as pool,
        closing(Cluster(tmp_path)) as own,
        connect_timeout(5),
        opened(own.grow_to(1).address) as workers,
    ):
        own.observer.close()
        waiting = pool.submit(workers.map, "sums", gated, 4, VALUES)
        until(lambda: waiting.done() or any(tmp_path.glob("started-*")))
        own.scheduler.send(end)
        with pytest.raises(ServiceError, match=f"{own.address} stopped answering"):
            waiting.result(PATIENCE)


def test_an_unreachable_scheduler_ends_the_run_with_one_line(copied):
    address = f"tcp://{LOOPBACK}:{free_port()}"
    (copied.home.root / "settings.toml").write_text(f'dask_scheduler = "{address}"')
    copied.edit("folds = 3", "folds = 2")
    with connect_timeout():
        outcome = copied.fmpp("run")
    assert outcome.status == 1
    assert outcome.err.splitlines()[-1].startswith(
        f"Error: The Dask scheduler at {address} cannot be reached"
    )
    assert "Traceback" not in outcome.err


def test_dask_is_needed_only_once_there_is_work(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with opened(f"tcp://{LOOPBACK}:{free_port()}") as workers, pytest.raises(InputError, match="`cluster`"):
        workers.map("sums", probes.total, 4, VALUES)
