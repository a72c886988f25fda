"""pandapower's JSON, its named networks, and its nets in memory."""

from typing import Any

from cascadectl._io.formats.pandapower import convert, files, named
from cascadectl._io.formats.table import Reading
from cascadectl._network.case import Case


def read(source: str, content: Any, reading: Reading) -> Case:
    if content is None:
        content = named.build(source.removeprefix("pandapower:"))
    elif type(content).__module__ == "builtins":  # as JSON gives it
        content = files.net_from_json(source, content)
    return convert.case_from_net(source, content, reading.trafo_model, [])
