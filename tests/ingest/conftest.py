from tests.sources.fixtures import account, services  # noqa: F401
from tests.workflows.fixtures import history  # noqa: F401
