import pytest

from mipcrim_dist.cluster.slots import Demand, Shape, place

SMALL, BIG, GPUS = {"CPU": 2.0}, {"CPU": 16.0}, {"CPU": 4.0, "GPU": 2.0}


@pytest.mark.parametrize(
    ("nodes", "asked", "fitting", "waiting"),
    [
        ([SMALL], {}, {(1, 0): 2}, {}),
        ([SMALL], {"workers": 1}, {(2, 0): 1}, {}),
        ([SMALL], {"workers": 5}, {(1, 0): 2}, {(1, 0): 3}),
        ([SMALL], {"threads": 4}, {}, {(4, 0): 1}),
        ([BIG, {}], {}, {(2, 0): 8}, {}),
        ([GPUS], {}, {(0, 1): 2, (1, 0): 2}, {}),
        ([{"CPU": 8.0, "GPU": 1.0}], {}, {(0, 1): 1, (1, 0): 7}, {}),
        ([{"CPU": 1.0, "GPU": 2.0}], {}, {(0, 1): 2}, {}),
        ([{"CPU": 8.0, "GPU": 1.0}], {"threads": 2}, {(2, 1): 1, (2, 0): 3}, {}),
        ([GPUS], {"device": "cuda"}, {(0, 1): 2}, {}),
        ([GPUS], {"gpus": 0}, {(1, 0): 4}, {}),
        ([GPUS], {"device": "cpu"}, {(1, 0): 4}, {}),
        ([GPUS], {"device": "cpu", "gpus": 1}, {(0, 1): 2}, {}),
        ([GPUS], {"gpus": 0.1}, {(0, 0.1): 20}, {}),
        ([GPUS], {"gpus": 0.4}, {(0, 0.4): 4}, {}),
        ([GPUS], {"gpus": 0.25, "threads": 2}, {(2, 0.25): 2}, {}),
        ([GPUS, SMALL], {}, {(0, 1): 2, (1, 0): 4}, {}),
        ([GPUS, SMALL], {"workers": 2}, {(0, 1): 2}, {}),
        ([GPUS, SMALL], {"workers": 3}, {(0, 1): 2, (2, 0): 1}, {}),
        ([GPUS, SMALL], {"gpus": 1, "workers": 3}, {(0, 1): 2}, {(0, 1): 1}),
        ([SMALL], {"device": "cuda"}, {}, {(0, 1): 1}),
        ([{}], {}, {}, {(1, 0): 1}),
    ],
)
def test_actors_fill_the_nodes(nodes, asked, fitting, waiting):
    expected = tuple({Shape(*shape): count for shape, count in part.items()} for part in (fitting, waiting))
    assert place(nodes, Demand(most_threads=2, **asked)) == expected
