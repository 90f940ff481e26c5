# As runtime-env.yaml, for nodes that have only Ray: each node installs the uploaded checkout's
# dependencies from PyPI before its first actor starts. With torch's CUDA build that is several GB.
pip:
  - ${RAY_RUNTIME_ENV_CREATE_WORKING_DIR}
config:
  setup_timeout_seconds: 1800

env_vars:
  MLFLOW_DISABLE_TELEMETRY: "true"
  PYTHONUNBUFFERED: "1"

excludes: [/docs/, /tests/, /sweeps/, /batches/, .env]
