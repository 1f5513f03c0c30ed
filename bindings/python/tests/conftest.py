import pytest

import roughcast


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ROUGHCAST_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.delenv("DISPLAY", raising=False)
        patch.delenv("WAYLAND_DISPLAY", raising=False)
        yield


@pytest.fixture(scope="session")
def wool(_own_cache):
    return roughcast.open("demo:wool", crop=(0, 0, 12, 8))
