"""CGMES 3 can put equipment out of service and leave its terminals connected.

pypowsybl looks only at the terminals, so they are disconnected in the SSH that it is given.
"""

from xml.dom import minidom

from cascadectl._io.formats.powsybl.cgmes.files import RDF, File, merged, plain_id

_CONNECTED = "ACDCTerminal.connected"


def disconnected(file: File, files: list[File]) -> bytes:
    """The file's content, with no terminal connected of what it puts out of service."""
    out = {
        identifier
        for identifier, value in file.values["Equipment.inService"].items()
        if value.lower() in ("false", "0")
    }
    if not out:
        return file.data
    units = merged(files, "RotatingMachine.GeneratingUnit")
    out |= {machine for machine, unit in units.items() if unit in out}
    owners = merged(files, "Terminal.ConductingEquipment", "DCTerminal.DCConductingEquipment")
    terminals = {terminal for terminal, owner in owners.items() if owner in out}

    document = minidom.parseString(file.data)  # it keeps the prefixes, which pypowsybl needs
    for state in document.getElementsByTagNameNS("*", _CONNECTED):
        holder = state.parentNode
        assert isinstance(holder, minidom.Element)
        if plain_id(holder.getAttributeNS(RDF, "about")) in terminals:
            holder.removeChild(state)
    root = document.documentElement
    assert root
    cim = document.getElementsByTagNameNS("*", "Equipment.inService")[0].prefix
    definitions = {
        terminal: (each.classes[terminal], each.references[terminal])
        for each in files
        if "EQ" in each.profiles
        for terminal in sorted(terminals & each.references.keys())
    }
    for kind, reference in definitions.values():
        added = root.appendChild(document.createElement(f"{cim}:{kind}"))
        added.setAttribute(f"{root.prefix}:about", reference)
        state = added.appendChild(document.createElement(f"{cim}:{_CONNECTED}"))
        state.appendChild(document.createTextNode("false"))
    return document.toxml("utf-8")
