"""On real worker processes, over loopback."""

import os

import numpy as np
import pytest
from distributed import Client, LocalCluster
from solver.problems import egg_crate, example, near

import intervalest as ie
from intervalest.search import remote


def local_cluster(workers):
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    )


@pytest.fixture(scope="module")
def client():
    with local_cluster(2) as cluster, Client(cluster, set_as_default=False) as connected:
        yield connected


@pytest.fixture
def returns(monkeypatch):
    """Counts the loans that have come back."""
    take_back, counted = remote.Workers._take_back, []
    monkeypatch.setattr(remote.Workers, "_take_back", lambda *all: (take_back(*all), counted.append(None)))
    return counted


def test_a_fit_is_shared(client, returns):
    fit = example("cubic-eiv").solve(client=client, time_limit=None)
    assert returns
    assert fit.status == "proved"
    assert fit.estimate == pytest.approx(example("cubic-eiv").solve().estimate, rel=1e-8)


def test_stationary_points_are_shared_through_an_address(client, returns):
    found = example("wilson-eiv-3").stationary_points(client=client.scheduler.address, time_limit=None)
    assert returns
    assert [each.kind for each in found.points] == ["minimum", "minimum", "saddle"]
    assert near(found.points[1].objective, 161.3038, 1e-4)


def test_no_box_dies_with_a_worker(client, tmp_path):
    def sabotage():
        """The first worker that gets a loan does the work, and is killed before it can answer."""
        go = remote.Search.go

        def go_and_die(search, limit):
            go(search, limit)
            try:
                (tmp_path / "killed").touch(exist_ok=False)
            except FileExistsError:
                return
            os._exit(9)  # as abrupt as a kill, on any system

        remote.Search.go = go_and_die

    client.run(sabotage)
    f, bounds, count = egg_crate(40)
    found = ie.stationary_points(f, bounds, client=client, time_limit=None)
    assert (tmp_path / "killed").exists()
    assert [each.unique for each in found.points] == [True] * count


def test_without_workers_the_client_does_the_work():
    with local_cluster(0) as cluster, Client(cluster, set_as_default=False) as client:
        f, bounds, count = egg_crate(30)
        assert len(ie.stationary_points(f, bounds, client=client).points) == count


@pytest.mark.parametrize("step", ["_lend", "_take_back"])
def test_the_search_goes_on_here_when_the_client_is_closed(client, monkeypatch, step):
    own, original = Client(client.scheduler.address, set_as_default=False), getattr(remote.Workers, step)
    monkeypatch.setattr(remote.Workers, step, lambda *all: (own.close(), original(*all)))
    f, bounds, count = egg_crate(30)
    found = ie.stationary_points(f, bounds, client=own, time_limit=None)
    assert own.status == "closed"
    assert (found.status, [each.unique for each in found.points]) == ("proved", [True] * count)


def test_a_client_of_the_wrong_kind_is_refused():
    with pytest.raises(ie.InputError, match="client must be"):
        example("bod-6").solve(client=2)


def test_a_region_is_shared(client, returns):
    region = example("bod-8").region("likelihood", level=0.9, precision=0.0005, client=client, time_limit=None)
    assert returns
    assert region.status == "proved"
    assert near(region.volume, 0.3384, 0.003)


def test_differential_equations_are_shared(client, returns):
    t, bounds = np.linspace(0.1, 15, 40), {"w": (0, 20), "d": (0, 5), "a": (0, 5)}
    data = {"t": t, "y": np.cos(3 * t) * np.exp(-0.1 * t) + np.random.default_rng(0).normal(0, 0.05, t.size)}
    ode = ie.ODE({"x": "w*v - d*x", "v": "-w*x - d*v"}, {"x": "a", "v": 0})
    fit, closed = (
        ie.fit("y = x", data, bounds, ode=ode, client=client),
        ie.fit("y = a*cos(w*t)*exp(-d*t)", data, bounds),
    )
    assert fit.status == "proved"
    assert not (fit.objective & closed.objective).is_empty
    assert returns
