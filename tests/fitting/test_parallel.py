"""Executors, and a real Dask cluster on loopback: the same results as a serial run."""

import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import pgfc
from oracle import close
from pgfc import diff, exp, log, pgf_model
from survey_cases import EXAMPLE

pytestmark = pytest.mark.xdist_group("cluster")


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, processes=True, silence_logs=50, **options
        ) as cluster,
        Client(cluster, set_as_default=False) as connection,
    ):
        yield connection


@pytest.fixture(scope="module")
def data():
    return pgfc.read_counts(EXAMPLE).query("period == 2018")


@pytest.fixture(scope="module")
def fit(data):
    return pgfc.pcount(data, "~forest", "~scale(wind)")


@pytest.fixture(params=["threads", "processes", "dask"])
def executor(request):
    if request.param == "dask":
        yield request.getfixturevalue("client")
        return
    spawn = multiprocessing.get_context("spawn")
    with (
        ThreadPoolExecutor(2)
        if request.param == "threads"
        else ProcessPoolExecutor(2, spawn) as pool
    ):
        yield pool


@pytest.mark.thorough
def test_every_kind_of_task(executor, data, fit):
    for method in (fit.bootstrap, fit.goodness_of_fit):
        pd.testing.assert_frame_equal(
            method(4, seed=3, executor=executor), method(4, seed=3), check_exact=True
        )
    assert not fit.bootstrap(2, seed=3).equals(fit.bootstrap(2, seed=4))

    serial, parallel = (pgfc.pcount(data, starts=3, seed=1, executor=x) for x in (None, executor))
    assert serial.estimates.tolist() == parallel.estimates.tolist()

    fits = pgfc.fit_models(data, {"a": {}, "b": {"lam": "~forest", "p": "~scale(wind)"}}, executor)
    assert fits["b"].estimates.tolist() == fit.estimates.tolist()
    pd.testing.assert_frame_equal(
        fits["b"].predict("p", {"wind": [1.0]}), fit.predict("p", {"wind": [1.0]})
    )


@pytest.mark.thorough
def test_a_protocol_with_a_random_intercept(executor, client):
    path = EXAMPLE.with_name("distances.csv")
    model = {"lam": "~(1|region)", "protocol": pgfc.Distance([0, 20, 40, 60, 100], key="hazard")}
    serial, apart = pgfc.pcount(path, **model), pgfc.fit_models(path, {"a": model}, executor)["a"]
    assert apart.loglik == serial.loglik == pgfc.pcount(path, **model, client=client).loglik
    assert apart.predict("p").equals(serial.predict("p"))
    assert apart.bootstrap(3, executor=executor).equals(serial.bootstrap(3))


def kill_a_worker(client):
    victim = min(client.run(os.getpid).values())
    os.kill(victim, signal.SIGKILL)
    return victim


def wait_for_its_replacement(client, victim):
    for _ in range(300):
        pids = client.run(os.getpid, on_error="ignore").values()
        if len(pids) == 2 and victim not in pids:
            return
        time.sleep(0.1)
    pytest.fail("the worker was not replaced")


@pytest.mark.thorough
def test_a_worker_is_killed_during_a_bootstrap(client, fit):
    seen = {}

    def kill_midway():
        for _ in range(3000):
            if sum(map(len, client.processing().values())) and len(client.who_has()) > 0:
                seen["victim"] = kill_a_worker(client)
                return
            time.sleep(0.01)

    killer = threading.Thread(target=kill_midway)
    killer.start()
    result = fit.bootstrap(40, executor=client)
    assert "victim" in seen
    killer.join()
    pd.testing.assert_frame_equal(result, fit.bootstrap(40), check_exact=True)
    wait_for_its_replacement(client, seen["victim"])


class CountedList(list):
    """Counts how often this process pickles it."""

    pickled = 0

    def __reduce__(self):
        CountedList.pickled += 1
        return list, (list(self),)

    def __deepcopy__(self, memo):
        return self


def test_a_sharded_likelihood(client):
    @pgf_model
    def model(y, lam, p):
        return log(p ** y[0] * diff(lambda s: exp(lam * (s - 1)), 1 - p, y[0]))

    rng = np.random.default_rng(0)
    y, p = [CountedList([n]) for n in rng.poisson(3, 101).tolist()], rng.uniform(0.2, 0.8, 101)
    serial = model.bind({"y": y}, over=["y", "p"])
    sharded = serial.shard(client, shards=3)
    value, gradient = serial.value_and_grad(lam=5.0, p=p)
    sent = CountedList.pickled
    assert sent >= 101

    for has_lost_a_worker in (False, True):
        victim = kill_a_worker(client) if has_lost_a_worker else None
        got_value, got = sharded.value_and_grad(lam=5.0, p=p)
        assert got_value == sharded(lam=5.0, p=p) == value
        assert np.array_equal(got["p"], gradient["p"])
        close(got["lam"], gradient["lam"], 1e-13)
    assert CountedList.pickled == sent
    wait_for_its_replacement(client, victim)

    fitted = pgfc.fit(sharded, {"lam": 1.0}, {"lam": "positive"}, fixed={"p": p})
    close(fitted.params["lam"], np.sum(y) / p.sum(), 1e-8)


def test_a_sharded_survey(client, data, fit):
    close(
        pgfc.pcount(data, "~forest", "~scale(wind)", client=client).estimates, fit.estimates, 1e-9
    )


def test_a_worker_reports_as_a_serial_run_would(client, data):
    table = data.assign(wind=data["wind"].mask(data["site"] == data["site"].iloc[0]))
    with pytest.warns(pgfc.DataWarning, match="dropped"):
        pgfc.fit_models(table, {"wind": {"p": "~wind"}}, client)
    sharded = pgfc.pgf_model(lambda y, a: pgfc.log(y * a)).bind({"y": [1, 1, 1, -1]}, over=["y"])
    with pytest.raises(pgfc.DomainError, match="in replicate 3"):
        sharded.shard(client, 2)(a=1.0)


def test_a_fit_outlives_its_client(client, data):
    with type(client)(client.scheduler.address, set_as_default=False) as own:
        table = data[data["period"] == data["period"].min()]
        fit = pgfc.pcount(table, client=own)
    close(fit.to_frame(method="profile"), pgfc.pcount(table).to_frame(method="profile"), 1e-5)
