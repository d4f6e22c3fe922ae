import pytest

from dsrbench.commands.conformance import CHECKS
from dsrbench.errors import Unavailable
from dsrbench.plugins import loader

CASES = [
    pytest.param(plugin, check, id=f"{name}-{check.__name__}")
    for kind, checks in CHECKS.items()
    for name, plugin in loader.available(kind).items()
    for check in checks
]


@pytest.mark.parametrize(("plugin", "check"), CASES)
def test_every_plugin_conforms(plugin, check):
    try:
        remark = check(plugin)
    except Unavailable as reason:
        pytest.skip(str(reason))
    assert remark in (None, "by interpolation")
