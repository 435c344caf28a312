from tests.geodata.scenes import *  # noqa: F403
