"""Telling the name of a BLAST database, which alnsig cannot read, from that of a file."""

import os
import re
import shlex

from alnsig._errors import AlnsigError

# Every database has an index, or else an alias file that lists its volumes.
_TYPES = {".nin": "nucl", ".nal": "nucl", ".pin": "prot", ".pal": "prot"}
_ENDING_OF_A_PART = re.compile(r"\.[np](in|al|sq|hr|db)$")


def refuse_blast_database(name: str) -> None:
    """Say how to make a FASTA file, if `name` is a BLAST database or one of its files.

    makeblastdb names a database after its FASTA file by default. That file is then simply read.
    """
    database = _ENDING_OF_A_PART.sub("", name)
    if name == "-" or (database == name and os.path.isfile(name)):
        return
    types = {_type_of(part) for part in database.split()}  # -db may list several
    kind = _type_of(database) or (types.pop() if len(types) == 1 else None)
    if kind is None:
        return
    fasta = os.path.basename(database).replace(" ", "_") + ".fasta"
    while os.path.exists(fasta):  # blastdbcmd would write over it
        fasta = f"from_{fasta}"
    line = shlex.join(["blastdbcmd", "-db", database, "-dbtype", kind, "-entry", "all"])
    raise AlnsigError(
        f"{name} is a BLAST database, and alnsig reads sequence files. Make one with: "
        f"{line} -out {shlex.quote(fasta)}"
    )


def _type_of(database: str) -> str | None:
    """As -dbtype spells it; None if there is no such database here, or in a folder of BLASTDB."""
    for folder in ("", *os.environ.get("BLASTDB", "").split(os.pathsep)):
        for ending, kind in _TYPES.items():
            if os.path.isfile(os.path.join(folder, database + ending)):
                return kind
    return None
