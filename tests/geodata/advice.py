"""Following the advice of a message, as a user would."""

import shlex

from testbed.cli.scenario_options import build_scenario


def advised(*messages):
    """Return the scenario's `columns` that the settings at the end of these messages give."""
    settings = []
    for message in map(str, messages):
        words = shlex.split(message[message.index("--set ") :])
        assert set(words[::2]) == {"--set"}, message
        settings += words[1::2]
    return build_scenario(settings=settings).columns
