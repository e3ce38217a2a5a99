from tests.oms.api.conftest import rig

__all__ = ["rig"]
