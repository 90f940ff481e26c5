import duckdb
import numpy as np
import pyarrow.parquet as pq
import pytest

from mipcrim_dist.tracking import SweepFolder, SweepReader
from mipcrim_dist.tracking.folder.tables import write_sweep_tables
from tests.tracking.samples import REPLICAS, evaluation, info, instance, other_dynamics, trial, whole_sweep

# Users' queries rely on these. A release may add to them, and nothing else.
KEY = "stage:string trial:int64 instance:string"
OBJECTIVE = "objective:double objective_exact:string"
VERSION_1 = {
    "trials": f"""sweep:string {KEY} state:string score:double {OBJECTIVE} energy_best:double
        energy_mean:double energy_std:double sync_mean:double raw_energy_best:double raw_energy_mean:double
        raw_sync_mean:double alpha:double beta:double lambda:double gamma:double tau:double sigma:double
        seed:uint64 replicas:int64 started:timestamp[ms,tz=UTC] seconds:double worker:string node:string
        device:string backend:string attempts:int64 confirms:int64 error:string""",
    "replicas": f"""{KEY} replica:int64 objective:double energy:double sync:double raw_energy:double
        raw_sync:double""",
    "traces": f"{KEY} step:int64 energy_best:double energy_mean:double",
    "spins": f"{KEY} {OBJECTIVE} energy:double spins:list<element:int8>",
    "search": f"instance:string seconds:double {OBJECTIVE} energy:double worker:string",
}


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    path = whole_sweep(tmp_path_factory.mktemp("tables"))
    write_sweep_tables(SweepReader(path))
    return path


def rows(folder, name):
    return pq.read_table(folder / f"{name}.parquet").to_pylist()


@pytest.mark.parametrize("name", VERSION_1)
def test_the_schemas_keep_their_promise(exported, name):
    schema = pq.read_schema(exported / f"{name}.parquet")
    assert schema.metadata == {b"mipcrim.table": name.encode(), b"mipcrim.schema_version": b"1"}
    assert {f"{each.name}:{each.type}".replace(" ", "") for each in schema} >= set(VERSION_1[name].split())


def test_each_trial_has_one_row(exported):
    trials = rows(exported, "trials")
    assert [(row["stage"], row["trial"]) for row in trials] == [
        *(("tuning", number) for number in range(6)),
        ("confirmation", 0),
    ]
    assert trials[1]["energy_mean"] == evaluation(1).energies.mean()
    assert (trials[1]["sample_schedule"], trials[1]["param_steps"]) == ("cosine", 2)
    assert (trials[4]["state"], trials[4]["objective"], trials[4]["attempts"]) == ("failed", None, 3)
    best = rows(exported, "spins")[1]
    assert best["spins"] == best["solution"] == evaluation(1).solution.tolist()
    assert [(row["stage"], row["objective"]) for row in rows(exported, "best_spins")] == [("search", 128)]


def test_duckdb_joins_the_tables(exported):
    query = """select count(*), bool_and(energy >= energy_best)
        from read_parquet(?) join read_parquet(?) using (stage, trial, instance)"""
    files = [str(exported / f"{name}.parquet") for name in ("trials", "replicas")]
    assert duckdb.execute(query, files).fetchone() == (6 * REPLICAS, True)


def test_awkward_values_survive(tmp_path):
    twins = (instance(), instance(fingerprint="other"))
    with SweepFolder.open(tmp_path, info(instances=twins)) as folder:
        write_sweep_tables(folder)
        assert rows(tmp_path, "trials") == []
        for number, value in enumerate([0.5, "auto"]):
            runs = (
                evaluation(0, objective=10**400 + 1, seed=2**64 - 1),
                evaluation(1, instance=1, seed=np.uint32(5)),
            )
            folder.record(trial(number, sample={"mixed": value}, evaluations=runs))
        write_sweep_tables(folder)
    trials = rows(tmp_path, "trials")
    assert [(row["instance"], row["seed"]) for row in trials[:2]] == [("ring #0", 2**64 - 1), ("ring #1", 5)]
    assert [row["sample_mixed"] for row in trials[::2]] == ["0.5", "auto"]
    assert int(trials[0]["objective_exact"]) == 10**400 + 1


def test_what_a_dynamics_lacks_is_left_empty(tmp_path):
    with SweepFolder.open(tmp_path, info()) as folder:
        for number in range(2):
            folder.record(other_dynamics(number))
    write_sweep_tables(SweepReader(tmp_path))
    trials = rows(tmp_path, "trials")
    assert [row["param_operators"] for row in trials] == ["descend, walk", "none"]
    assert (trials[1]["param_length"], trials[1]["param_selection.share"], trials[1]["gamma"]) == (
        200,
        0.5,
        0.5,
    )
    assert {trials[0][name] for name in ("alpha", "tau", "param_beta1", "raw_energy_mean")} == {None}
    assert pq.read_schema(tmp_path / "trials.parquet").field("param_beta1").type == "double"
    assert [row["raw_sync"] for row in rows(tmp_path, "replicas")] == [None] * 2 * REPLICAS
    assert rows(tmp_path, "traces") == []
