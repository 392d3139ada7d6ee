"""What the titles of a table of measurements stand for."""

import re
import unicodedata

from .._names import folded


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


HOURS_IN = {"seconds": 1 / 3600, "minutes": 1 / 60, "hours": 1, "days": 24, "weeks": 168}
HOURS_IN |= {"months": 730.5, "years": 8766}
_UNITS = {
    spelling: unit
    for unit, spellings in {
        "seconds": "s sec secs second seconds",
        "minutes": "min mins minute minutes",
        "hours": "h hr hrs hour hours hpi stunde stunden heure heures hora horas",
        "days": "d day days dpi dai doy tage jour jours dia dias día días",
        "weeks": "wk wks week weeks",
        "months": "month months",
        "years": "yr yrs year years jahr année año",
    }.items()
    for spelling in spellings.split()
}
_TIME = _set("time times elapsed zeit zeitpunkt temps tiempo tempo tijd 时间 時間")
_DATE = _set("date dates datetime timestamp datum fecha")
_STEP = _set(
    "timepoint timepoints timestep step generation generations transfer passage measurementid"
)

_ROLES = {
    "community": _set(
        "community communities comm treatment treatments trt experiment experiments exp expt "
        "condition conditions group combination composition assemblage mixture mix consortium "
        "culture coculture series label medium media diet site lake station cohort"
    ),
    "unit": _set(
        "subject subjectid mouse host patient animal donor individual participant well plate "
        "flask bottle jar tube vial tank pot plot microcosm mesocosm reactor bioreactor chemostat "
        "cage block batch run trial"
    ),
    "replicate": _set("replicate replicates rep reps repl replication repeat biorep techrep"),
    "sample": _set("sample samples sampleid id barcode index row"),
}
_FILLERS = _set("id ids no nr num number name code type bio biological tech technical exp")
_SPECIES = _set(
    "species sp spp taxon taxa otu asv strain organism variable population genus feature isolate "
    "microbe bacteria bacterium member phylotype"
)
_AMOUNTS = _set(
    "abundance abundances abund abs absolute density densities dens count counts biomass biovolume "
    "od cfu cfus cells individuals ind copies reads cover qpcr"
)
_SHARES = _set(
    "relative rel relabund proportion proportions prop fraction frac percent percentage pct % "
    "frequency freq share"
)
_TOTALS = _set("total totals sum tot")
_MEASURES = _set(
    "od optical absorbance abs turbidity biomass cfu cfus qpcr load density mass measurement count"
)
_SCALES = _set("per ml l ul μl g mg nm cell cells copies dna bacterial community sample")
_SURROUNDINGS = _set(
    "temperature temp salinity oxygen conductivity humidity light rainfall precipitation dilution "
    "dose depth richness diversity shannon evenness latitude longitude weight age "
    "nutrient nutrients antibiotic perturbid exptblock intv isincluded blank "
    "acetate butyrate lactate succinate propionate formate pyruvate ethanol glucose sucrose "
    "fructose lactose glycerol nitrate nitrite ammonium ammonia phosphate sulfate methane "
    "volume redox chlorophyll chla scfa scfas glc fluorescence viability notes"
)
# These count only as whole titles, and as written, since DO and No3 may be species.
_FORMULAS = _set("O2 CO2 H2 H2S CH4 NO2 NO3 NH3 NH4 PO4 SO4 DOC TOC ORP")
_BEFORE = _set("l d final initial residual medium culture conc concentration seq sequencing total")
_CONDITIONS = _set("medium media diet method assay")
_DEPTHS = _set("reads totalreads readdepth readcount librarysize nreads seqdepth sequencingdepth")
_QUALIFIERS = _set(
    "mean avg raw corrected normalized normalised cell read log ln of number dry wet"
)
_SPREADS = _set("sd se sem std stdev stderr err error var variance ci cv lower upper")


def words(title: str) -> list[str]:
    """The words of a title, in lower case and without digits: OD600 and subjectID come apart."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", title))
    return re.findall(r"[^\W\d_]+|%", spaced.casefold())


def _bare(title: str) -> str:
    """A title without what it has in brackets."""
    return re.sub(r"\s*[(\[].*[)\]]", "", title) or title


def time_rank(title: str) -> int | None:
    """How surely a title is the time's: 0 is best, and 3 could as well be a species' initial."""
    said, letters = words(_bare(title)), "".join(words(title))
    if folded(title) in _STEP or letters in _STEP or not _STEP.isdisjoint(said[:1]):
        return 2
    if _AMOUNTS & set(said) or "per" in said or "/" in title.replace("e/t", "").replace("e/T", ""):
        return 0 if said[:1] == ["time"] else None
    if _DATE & set(said):
        return 1
    if _TIME & set(said) or any(len(word) > 1 and word in _UNITS for word in said):
        return 0
    if said[:1] == ["t"] and len(words(title)) == 2 and unit_of(title):
        return 0
    return 3 if folded(title) in ("t", "h", "d", "tp", "tag") else None


def unit_of(title: str) -> str | None:
    """The unit of time that a title names."""
    return next((_UNITS[word] for word in reversed(words(title)) if word in _UNITS), None)


def label_role(title: str) -> str | None:
    """Whether a column names the "community", the "unit", the "replicate" or the "sample"."""
    said = words(_bare(title))
    core = [word for word in said if word not in _FILLERS] or said[-1:]
    if re.search(r"\d", title):  # Sample1 and Rep2 hold readings.
        return None
    for role, titles in reversed(_ROLES.items()):
        if core and (set(core) <= titles or folded(title).removesuffix("id") in titles):
            return role
    if len(core) > 1 and all(any(word in each for each in _ROLES.values()) for word in core):
        return "unit"
    return None


def names_species(title: str) -> bool:
    """Whether a column may hold the names of species."""
    core = [word for word in words(title) if word not in _FILLERS]
    is_named = len(core) == 1 and core[0] in _SPECIES and not re.search(r"\d", title)
    return is_named or folded(title) in ("name", "otuid", "featureid", "scientificname")


def is_amount(title: str) -> bool:
    """Whether a title says that it holds an abundance, as that of "BT_OD" does."""
    return not _AMOUNTS.isdisjoint(words(title))


def is_share(title: str) -> bool:
    """Whether a title says that it holds proportions."""
    return not _SHARES.isdisjoint(words(title)) and "cover" not in words(title)


def is_value(title: str) -> bool:
    """Whether a title suits the one column of readings in a long table."""
    plain = folded(_bare(title)) in (
        "value",
        "n",
        "number",
        "mean",
        "concentration",
        "measurement",
        "volume",
    )
    return plain or is_amount(title) or is_share(title)


def is_log(title: str) -> bool:
    """Whether a title says that it holds logarithms."""
    return bool(re.search(r"(?<![A-Za-z])([Ll]og|LOG)(?![a-z])|^ln[ _(.]|\(ln\b|_ln$", title))


def is_total(title: str) -> bool:
    """Whether a title is that of the whole community's abundance."""
    said = set(words(title))
    if said & _SURROUNDINGS or is_depth(title):
        return False
    if re.fullmatch(r"A(59[05]|6[0-6]0|750)", title):  # Absorbance at a wavelength.
        return True
    return bool(said & _TOTALS) or bool(said & _MEASURES and said <= _MEASURES | _SCALES)


def is_depth(title: str) -> bool:
    """Whether a title is that of the number of reads, which says nothing of abundance."""
    return folded(title) in _DEPTHS


def is_surrounding(title: str) -> bool:
    """Whether a title is that of a condition, a chemical or a summary."""
    said = words(title)
    is_chemical = bool(re.search(r"[\W_][mµμun]M\b|\bng/[µμu][lL]", title))
    is_chemical |= _bare(title) in _FORMULAS or said[-1:] == ["acid"] or said == ["dna", "conc"]
    core = [word for word in said if word not in _BEFORE]
    named = set(said[:2] if "total" in said else core[:1]) | {folded(title)}
    is_known = bool(named & _SURROUNDINGS) or "temperature" in said
    return is_chemical or is_depth(title) or (is_known and not is_amount(title))


def is_condition(title: str) -> bool:
    """Whether a title is that of something which would change a pool, or its units."""
    return is_surrounding(title) or folded(title) in _CONDITIONS


def may_be_alive(title: str) -> bool:
    """Whether the title of a label could also be that of a species."""
    return folded(title) in ("host", "donor", "mouse", "animal")


def is_spread(title: str) -> bool:
    """Whether a title such as "BT_sd" is that of another column's error."""
    said = words(title)
    return bool(said) and not _SPREADS.isdisjoint((said[0], said[-1]))


def says_alone(label: str) -> bool:
    """Whether a label says only that a species was grown on its own."""
    return folded(label) in ("mono", "monoculture", "monocultures", "alone", "single", "pure")


def says_blank(label: str) -> bool:
    """Whether a label says that nothing was put in."""
    said = words(label.split(",")[0])
    return "".join(said) in ("blank", "blanks", "sterile", "uninoculated", "mediumonly")


def stem(title: str) -> str:
    """A species' title without what says how it was measured, folded."""
    parts = re.split(r"[\W_]+", _bare(title))
    marks = _AMOUNTS | _SHARES | {"mean", "avg"}
    return folded("".join(p for p in parts if marks.isdisjoint(words(p)))) or folded(title)


def is_marked(title: str) -> bool:
    """Whether a title is a species' name with a mark of how it was measured, as "BT_OD" is."""
    return is_amount(title) and bool(
        set(words(title)) - _AMOUNTS - _SHARES - _TOTALS - _SCALES - _MEASURES - _QUALIFIERS
    )
