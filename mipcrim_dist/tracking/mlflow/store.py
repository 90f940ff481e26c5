"""The few calls that go to MLflow. None retries, and all but those that make a run are safe to repeat."""

import getpass
import json
import logging
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import sqlalchemy
from mlflow import MlflowClient
from mlflow.entities import Dataset, DatasetInput, InputTag, Metric, Param, Run, RunTag, ViewType
from mlflow.exceptions import MlflowException
from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository
from mlflow.store.db.db_types import DATABASE_ENGINES

from mipcrim_dist.errors import InputError
from mipcrim_dist.tracking.mlflow.contents import LONGEST_TEXT, Contents, Point
from mipcrim_dist.tracking.mlflow.location import ARTIFACTS
from mipcrim_dist.tracking.mlflow.views import VIEW_TAG, view_with
from mipcrim_dist.tracking.records import InstanceInfo, as_float
from mipcrim_dist.tracking.redaction import redact

_LONGEST_KEY = 250
_DIGEST_LENGTH = 16
# Where the UI heeds it, this opens the experiment on its runs, not on the pages for language models.
_EXPERIMENT_TAGS = {"mlflow.experimentKind": "custom_model_development"}
logger = logging.getLogger(__name__)


class Store:
    """One experiment in the MLflow at `uri`."""

    def __init__(self, uri: str, experiment: str) -> None:
        self.uri = uri
        self.is_server = uri.startswith(("http:", "https:", "databricks"))
        self._client = _connect(uri)
        self._experiment = _workspace_path(uri, experiment) if uri.startswith("databricks") else experiment
        self._user = _user()
        self.open_experiment()

    def open_experiment(self) -> None:
        self.experiment_id = self._experiment_id(self._experiment)

    def save_view(self, parameters: Iterable[str] = ()) -> bool:
        """Give the experiment the view of sweeps, with these parameters. A user may lack the right to."""
        with suppress(MlflowException):
            held = self._client.get_experiment(self.experiment_id).tags.get(VIEW_TAG)
            if (view := view_with(held, parameters)) != held:
                self._client.set_experiment_tag(self.experiment_id, VIEW_TAG, view)
            return True
        return False

    def create(self, contents: Contents) -> Run:
        """A call that fails may still have made the run: `find` it before trying again."""
        tags = {"mlflow.user": self._user} | contents.tags | {"mlflow.runName": contents.name[:_LONGEST_KEY]}
        return self._client.create_run(self.experiment_id, _milliseconds(contents.started), as_texts(tags))

    def write_finished(self, contents: Contents, files: Path, run_id: str | None = None) -> str:
        """Make a whole run, or complete the half-made `run_id`. Its status is set last."""
        if run_id is None:
            run = self.create(contents).info
            run_id = str(run.run_id)
            # The client would fetch the run again only to learn this address.
            get_artifact_repository(run.artifact_uri, tracking_uri=self.uri).log_artifacts(str(files))
        else:
            self.upload(run_id, files)
        try:
            self.log(run_id, contents.metrics, contents.params)
        except MlflowException as error:
            if error.error_code != "INVALID_PARAMETER_VALUE":
                raise
            # One run that MLflow will never take must not hold up all that follow.
            self.log(run_id, tags={"tracking_error": error})
            logger.warning("MLflow refused the figures of %s: %s", contents.name, error)
        self.end(run_id, contents.status, contents.ended)
        return run_id

    def get(self, run_id: str) -> Run | None:
        try:
            return self._client.get_run(run_id)
        except MlflowException as error:
            if error.error_code == "RESOURCE_DOES_NOT_EXIST":
                return None
            raise

    def find(self, tags: Mapping[str, str], *, running: bool = False, deleted: bool = False) -> Iterator[Run]:
        """The runs with these tags. The values are our own identifiers, never users' text."""
        clauses = [f"tags.{name} = '{value}'" for name, value in tags.items()]
        query = " and ".join(clauses + ["attributes.status = 'RUNNING'"] * running)
        view, token = ViewType.ALL if deleted else ViewType.ACTIVE_ONLY, None
        while True:
            page = self._client.search_runs([self.experiment_id], query, view, 500, page_token=token)
            yield from page
            if not (token := page.token):
                return

    def log(
        self,
        run_id: str,
        metrics: Iterable[Point] = (),
        params: Mapping[str, Any] | None = None,
        tags: Mapping[str, Any] | None = None,
    ) -> None:
        self._client.log_batch(
            run_id,
            [
                Metric(_key(name), as_float(value), _milliseconds(at), step)
                for name, value, at, step in metrics
            ],
            [Param(*pair) for pair in as_texts(params or {}).items()],
            [RunTag(*pair) for pair in as_texts(tags or {}).items()],
            synchronous=True,
        )

    def untag(self, run_id: str, names: Iterable[str]) -> None:
        for name in names:
            self._client.delete_tag(run_id, name)

    def log_instances(self, run_id: str, instances: Iterable[InstanceInfo]) -> None:
        context = [InputTag("mlflow.data.context", "instance")]
        self._client.log_inputs(run_id, [DatasetInput(_dataset(each), context) for each in instances])

    def upload(self, run_id: str, path: Path, into: str | None = None) -> None:
        """Send a file, or what a folder holds."""
        send = self._client.log_artifacts if path.is_dir() else self._client.log_artifact
        send(run_id, str(path), into)

    def reopen(self, run_id: str) -> None:
        self._client.update_run(run_id, status="RUNNING")

    def end(self, run_id: str, status: str, at: float | None = None) -> None:
        self._client.set_terminated(run_id, status, None if at is None else _milliseconds(at))

    def discard(self, run_id: str) -> None:
        self.end(run_id, "KILLED")
        self.delete(run_id)

    def delete(self, run_id: str) -> None:
        """MLflow keeps it among the deleted runs, from where a user can restore it."""
        self._client.delete_run(run_id)

    def _experiment_id(self, name: str) -> str:
        experiment = self._client.get_experiment_by_name(name)
        if experiment is None:
            try:
                return str(
                    self._client.create_experiment(name, _artifact_location(self.uri), _EXPERIMENT_TAGS)
                )
            except MlflowException:  # another sweep may have made it meanwhile
                if (experiment := self._client.get_experiment_by_name(name)) is None:
                    raise
        if experiment.lifecycle_stage != "active":
            raise InputError(
                f"the MLflow experiment {name!r} is deleted. Restore it with `mlflow experiments restore "
                f"--experiment-id {experiment.experiment_id}`, or choose another name."
            )
        return str(experiment.experiment_id)


def _connect(uri: str) -> MlflowClient:
    scheme = re.split(r"[+:]", uri)[0]
    rule = "must name an MLflow server (http://host:5000) or a database (sqlite:///mlflow.db)"
    if scheme == "file" or ("://" not in uri and scheme != "databricks"):
        raise InputError(f"the tracking URI {rule}, got {redact(uri)!r}")
    if scheme in DATABASE_ENGINES and scheme != "sqlite":
        # MLflow would try an unreachable database for minutes, printing its URI.
        sqlalchemy.create_engine(uri, poolclass=sqlalchemy.NullPool).connect().close()
    try:
        return MlflowClient(uri)
    except MlflowException as error:
        # The class of this error differs between MLflow's versions.
        if not hasattr(error, "supported_uri_schemes"):
            raise
        raise InputError(f"the tracking URI {rule}, got {redact(uri)!r}") from None


def _workspace_path(uri: str, experiment: str) -> str:
    """Databricks names an experiment by its path in the workspace. A plain name goes in the user's folder."""
    if experiment.startswith("/"):
        return experiment
    try:
        from databricks.sdk import WorkspaceClient
        from databricks.sdk.config import Config

        profile = urlsplit(uri).netloc or None
        user = WorkspaceClient(config=Config(profile=profile, retry_timeout_seconds=10)).current_user.me()
    except (ImportError, OSError, ValueError) as error:
        raise InputError(
            f"Databricks needs a path as the experiment's name, such as /Users/YOU/{experiment}, and your "
            f"user name could not be looked up: {error}. Check your login, or set tracking.experiment."
        ) from error
    return f"/Users/{user.user_name}/{experiment}"


def _artifact_location(uri: str) -> str | None:
    """Beside a SQLite file. MLflow's default is the current folder, which a Ray job loses."""
    if urlsplit(uri).scheme != "sqlite":
        return None
    return Path(sqlalchemy.make_url(uri).database or "").resolve().with_name(ARTIFACTS).as_uri()


def _dataset(instance: InstanceInfo) -> Dataset:
    digest = instance.fingerprint[:_DIGEST_LENGTH]
    profile = {"kind": instance.kind, "variables": instance.n, "best_known": instance.best_known}
    source = json.dumps({"uri": instance.source})
    return Dataset(_text(instance.name)[:500], digest, "local", source, profile=json.dumps(profile))


def _user() -> str:
    with suppress(KeyError, OSError):  # a container's user may have no name
        return getpass.getuser()
    return "unknown"


def _milliseconds(seconds: float) -> int:
    return round(seconds * 1000)


@lru_cache(maxsize=1024)
def _key(name: str) -> str:
    """MLflow takes only these characters, and nothing that reads as a path to somewhere else."""
    parts = re.sub(r"[^/\w.\- :]", "_", name)[:_LONGEST_KEY].split("/")
    return "/".join(re.sub(r"^\.+|^$", "_", part) for part in parts)


def _text(value: object) -> str:
    # PostgreSQL refuses NUL, and no database takes the surrogates that stand for an undecodable file name.
    return redact(str(value)).replace("\0", "").encode(errors="replace").decode()[:LONGEST_TEXT]


def as_texts(values: Mapping[str, Any]) -> dict[str, str]:
    return {_key(name): _text(value) for name, value in values.items()}
