import pytest

from ugf import Component


@pytest.mark.parametrize("key", ["reliability", "performance", "name"])
def test_setting_a_key_of_a_component_is_refused_not_ignored(key):
    pump = Component("pump", performance=5, reliability=0.9)
    with pytest.raises(AttributeError, match="never changes"):
        setattr(pump, key, 0.5)
    assert pump.evaluate().reliability == 0.9
