"""The words in a header that say what a column holds."""

import re


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile("|".join(pattern.split()))


_ID = "(id|ids|name|names|code|label|number|no|nr)?"

SPECIES = _words(
    f"(species|sp|spp|taxon|taxa|otus?|asvs?|esv|zotu|feature|observation|gene|morphospecies){_ID} "
    "(scientific|latin|common)name genus representativesequence"
)
SAMPLE = _words(
    f"(samples?|sites?|plots?|stations?|quadrats?|transects?|traps?|locations?|locality|group){_ID}"
)
LABEL = _words("id name no nr code row rownames? index unnamed0")
COUNT = _words(
    "counts? abundances? n freq frequency reads? individuals? value x 0 v1 number "
    "(n|no|num|number)(of)?(individuals|reads) readcounts? total totals sum"
)
# The two columns of a frequency table.
CLASS = _words(
    "abundances?(class)? j k i var1 times(seen|observed)? multiplicity occurrences? class "
    "frequency freq counts? individuals index coverage"
)
ONLY_CLASS = _words("abundances?(class)? j times(seen|observed)? multiplicity")
NUMBER_OF_SPECIES = _words("(n|no|num|number)(of)?(species|otus|taxa|asvs) speciescount [sfn]j")
FREQUENCY = _words("species otus taxa freq frequency frequencies counts? n f s number")

TOTAL = _words(
    "(grand|sub|row|col|column|site|sample|species)?(totals?|sums?)"
    "((of|per)?(reads|counts?|abundance|individuals|species|site|sample|result))? "
    "all overall gesamt(summe|ergebnis)? summe totale totaal totalgénéral suma somme"
)
METADATA = _words(
    "lat(itude)? lon(g|gitude)? easting northing (elev(ation)?|alt(itude)?|depth|area)(m|cm|m2|ha)?"
    " ph temp(erature)?c? salinity moisture rainfall precipitation slope aspect"
    " year month day date time season rep(licate)? block treatment age effort"
    " numotus (seq|body)?(length|mass|size) weight confidence taxid"
    " taxonomy kingdom domain phylum order family"
    " (species)?richness shannon simpson mean average percent(age)? proportion cumulative rank"
    " (rel|relative)(abundance|frequency) notes? comments? remarks?"
)


def says(cell: str, *kinds: re.Pattern[str]) -> bool:
    """Whether a cell is one of the words, whatever its case, spacing, punctuation or unit."""
    word = re.sub(r"\(.*?\)|[\W_]", "", cell.casefold())
    return any(kind.fullmatch(word) for kind in kinds)
