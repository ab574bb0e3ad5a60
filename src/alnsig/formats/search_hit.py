"""The alignment that `search` returns, which keeps the `Hit` that it was made from."""

import functools
import itertools
from dataclasses import fields, replace
from typing import Any

from Bio.Align import Alignment

from alnsig.formats.hit import Hit, with_stated_lengths
from alnsig.formats.scored_by import SCORED_BY, encoder_of, scored_by
from alnsig.formats.scored_columns import scored_corners
from alnsig.formats.text import format_log, printable
from alnsig.scoring.translation import GeneticCode, genetic_code


class SearchHit(Alignment):
    """An `Alignment` that has an `evalue`, and shows it when it is printed."""

    source: Hit  # as it was found, with the reads' qualities and any untranslated DNA

    @property
    def evalue(self) -> float:
        """The same as ``annotations["evalue"]``."""
        return self.annotations["evalue"]

    @evalue.setter
    def evalue(self, value: float) -> None:
        self.annotations["evalue"] = value

    def __repr__(self) -> str:
        return f"<Hit of {self._summary()}>"

    def __str__(self) -> str:
        return f"{self._summary()}\n{super().__str__()}"

    def _summary(self) -> str:
        hit = current_hit(self)
        query = "{} {}-{}".format(hit.query.name, *hit.query_ends)
        target = "{} {}-{}".format(hit.target.name, *hit.target_ends)
        return printable(
            f"{query} against {target}: E-value {format_log(hit.notes['log evalue'])}, "
            f"score {hit.score:g}, {hit.percent_identity:.0f}% identical"
        )

    def __getstate__(self) -> dict[str, Any]:
        """With names in place of the matrix and the genetic codes, which take kilobytes."""
        source = {field.name: getattr(self.source, field.name) for field in fields(Hit)}
        source["encoder"] = scored_by(self.source.encoder)
        source["codes"] = [code and _number_of(code) for code in self.source.codes]
        return vars(self) | {"source": source}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        source = state["source"]
        if not isinstance(source, Hit):  # older pickles hold it whole
            codes = tuple(number and genetic_code(number) for number in source["codes"])
            self.source = Hit(**source | {"encoder": source["encoder"].encoder, "codes": codes})


@functools.cache
def _number_of(code: GeneticCode) -> int:
    """NCBI's number of a table that translates every codon as `code` does."""
    from Bio.Data.CodonTable import unambiguous_dna_by_id

    codons = ["".join(bases) for bases in itertools.product("ACGT", repeat=3)]
    residues = code.translate("".join(codons))
    return next(
        number
        for number, table in unambiguous_dna_by_id.items()
        if "".join(table.forward_table.get(codon, "*") for codon in codons) == residues
    )


def current_hit(alignment: SearchHit) -> Hit:
    """The hit as it stands now, for the user may have annotated it again, under other scoring."""
    hit = replace(
        alignment.source,
        corners=alignment.coordinates.tolist(),
        score=alignment.score,
        notes=alignment.annotations,
    )
    if "theory evalue" not in hit.notes:
        hit = replace(hit, log_theory_evalue=None)
    if not hasattr(alignment, SCORED_BY):
        return hit
    encoder = encoder_of(alignment)
    target, query = hit.target.letters, hit.query.letters
    if hit.is_translated:
        target, query = (str(record.seq) for record in alignment.sequences)
    corners = scored_corners(hit.corners, target, query, encoder)
    return with_stated_lengths(replace(hit, corners=corners, encoder=encoder), alignment)
