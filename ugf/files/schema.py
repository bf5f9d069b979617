"""Format 1 of the model file: every key, with its kind and its meaning."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Discriminator, Field, Tag, model_validator

from ugf.files import fields
from ugf.files.fields import (
    Fault,
    FileName,
    Flag,
    Name,
    NodeNames,
    Number,
    NumberOrExpression,
    NumberRows,
    Text,
    Whole,
    Word,
)
from ugf.numerics.errors import suggest

FORMAT = 1
TAG_PREFIX = "\0"
"""pydantic adds the tag of a value's form to the place of an error. This prefix lets us take it out."""
_OF_A_PART = "For one part, it belongs at the top of the file, above the first [section]."


def _key(description: str) -> Any:
    return Field(None, description=description)


def _tag(name: str) -> Tag:
    return Tag(TAG_PREFIX + name)


class Keys(BaseModel):
    """A table of keys, in which an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)
    hints: ClassVar[dict[str, str]] = {}
    """For a key that is not known here, what was probably meant."""

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            raise fields.expected("a table of keys", given)
        known = cls.model_fields
        for key, value in given.items():
            if not isinstance(key, str):
                raise fields.expected("text as a key", key)
            if key not in known and cls.model_config["extra"] == "forbid":
                raise Fault(f"unknown key. {cls._remedy(key)}", key)
            if value is None and key not in ("title", "unit"):
                raise Fault("null is not a value. Fill it in, or leave the key out.", key)
        return dict(given)

    @classmethod
    def _remedy(cls, key: str) -> str:
        if key in cls.hints:
            return cls.hints[key]
        if key in ("time", "degradation"):
            return _OF_A_PART
        if key in TableOptions.model_fields:
            return f'It goes beside the name of its file, as in {{ file = "loads.csv", {key} = ... }}.'
        if key in File.model_fields:
            return "It belongs at the top of the file, above the first [section]."
        return suggest(key, cls.model_fields)

    def given(self, *keys: str) -> dict[str, Any]:
        """Those of `keys` that the file sets, with their values."""
        return {key: value for key in keys if (value := getattr(self, key)) is not None}


class TableOptions(Keys):
    sheet: fields.SheetChoice = _key("The sheet of a workbook: its name, or its number from 1.")
    decimal: Text | None = _key('The decimal mark of a table: "." or ",".')
    encoding: Text | None = _key('The encoding of a text table, such as "cp1252".')
    delimiter: Text | None = _key("The character between the columns of a text table.")
    columns: dict[str, Text] | None = _key("For each role, the header of the column that has it.")


class TableFile(TableOptions):
    """A table in a CSV or xlsx file."""

    file: FileName = Field(description="Its path, relative to the model file.")


class FileQuantity(TableFile):
    """A quantity in a file: values with their probabilities, or a column of observations."""

    column: Name | None = _key("The header of a column of observations, each of equal weight.")
    paired: Flag | None = _key("Whether it is paired by row with the file's other columns. Default true.")

    @model_validator(mode="after")
    def _pairs_a_column(self) -> Self:
        if self.paired is not None and self.column is None:
            raise Fault("it has no effect without a `column`.", "paired")
        return self


class SpecimenKeys(TableFile):
    """A distribution that is fitted to test results, with one row for each specimen."""

    hints = {
        "family": "Did you mean 'distribution'?",
        "stress": "Did you mean 'against'?",
        "paired": "Specimens are never paired with other columns. Leave it out.",
        **dict.fromkeys(
            ("mean", "sd", "mu", "sigma", "shape", "scale", "rate", "location"),
            "The parameters are fitted to the `file`. Leave out either them or the file.",
        ),
    }
    column: Name = Field(description="The header of the column of results.")
    distribution: Word = Field(description='The family to fit, such as "weibull"; "auto"; or "empirical".')
    against: Name | None = _key("The header of the column of stresses at which the specimens were tested.")
    trend: Word | None = _key(
        'How the results follow the stress: "linear", "power", "exponential", "arrhenius", "log_quadratic", '
        '"levels" or "auto".'
    )
    spread: Word | None = _key('How their spread follows it: "constant" (default), "levels" or "trend".')
    censored: Name | None = _key("The header of a column of outcomes, in which 1 or true marks a run-out.")
    failed: Name | None = _key("In place of censored: a column in which 1 or true marks a failure.")
    upper: Name | None = _key("The header of the upper ends, for results known only within an interval.")
    counts: Name | None = _key("The header of the number of specimens that each row stands for.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key in self.given("trend", "spread") if self.against is None else ():
            raise Fault("it has no effect without `against`, the column of stresses.", key)
        if len(self.given("censored", "failed")) > 1:
            raise Fault("`censored` and `failed` each say which specimens failed. Keep one.", "failed")
        return self


class Pmf(Keys):
    """A discrete quantity. In a strength or a performance, each list may be one row per stress level."""

    values: NumberRows = Field(description="The values that can occur.")
    probabilities: NumberRows = _key("The probability of each value. They add up to 1.")
    weights: NumberRows = _key("In place of probabilities: hours or counts, which are rescaled.")

    @model_validator(mode="after")
    def _has_masses(self) -> Self:
        if len(self.given("probabilities", "weights")) != 1:
            raise Fault("`values` needs either `probabilities` or `weights`, and only one of them.")
        return self


class DistributionKeys(Keys):
    """A distribution. A parameter is a number, an expression, or a list with one entry per stress level."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, fields.Parameter] = Field(init=False)
    distribution: Word = Field(description='A named family such as "normal", or "scipy.NAME".')

    @model_validator(mode="after")
    def _only_parameters(self) -> Self:
        for key in (self.model_extra or {}).keys() & {"time", "degradation"}:
            raise Fault(f"it is not a parameter. {_OF_A_PART}", key)
        return self


_FORM_BY_KEY = {
    "distribution": "family",
    "values": "pmf",
    "file": "file",
    "repeated": "repeated",
    "miner": "miner",
}
_FORM_BY_SECOND_KEY = {"probabilities": "pmf", "weights": "pmf", "column": "file"}


def _is_fitted(value: Mapping[str, Any]) -> bool:
    """Whether a quantity has a key that names data, and one that says how to fit them."""
    to_fit = SpecimenKeys.model_fields.keys() - FileQuantity.model_fields.keys()
    is_other = bool(value.keys() & {"values", "repeated", "miner"})
    return not is_other and bool(value.keys() & {"file", "column"} and value.keys() & to_fit)


def _one_form(value: Any) -> Any:
    if fields.is_list(value):
        raise Fault("a list alone is not a quantity. Write { values = [...], probabilities = [...] }.")
    if isinstance(value, Mapping) and not _is_fitted(value):
        found = [key for key in _FORM_BY_KEY if key in value]
        if len(found) > 1 and found[-1] in ("repeated", "miner"):
            raise Fault(
                f"`{found[0]}` goes inside it, as in {found[-1]} = {{ {found[0]} = ... }}.", found[-1]
            )
        if len(found) > 1:
            raise Fault(f"`{found[0]}` and `{found[1]}` each give the whole quantity. Keep one of them.")
        if not found and not value.keys() & _FORM_BY_SECOND_KEY:
            for key in map(str, value):
                if (nearest := suggest(key, _FORM_BY_KEY)).startswith("Did"):
                    raise Fault(f"unknown key. {nearest}", key)
            raise Fault('a quantity needs `values`, a `file`, or a `distribution` such as "normal".')
    return value


def _quantity_form(value: Any) -> str:
    if not isinstance(value, Mapping):
        return TAG_PREFIX + "formula"
    if _is_fitted(value):
        return TAG_PREFIX + "specimens"
    return TAG_PREFIX + next(
        form for key, form in (_FORM_BY_KEY | _FORM_BY_SECOND_KEY).items() if key in value
    )


def _not_nested(value: Any) -> Any:
    for key in value.keys() & {"repeated", "miner"} if isinstance(value, Mapping) else ():
        raise Fault("it cannot stand inside `repeated` or `miner`. Give the quantity itself.", key)
    return _one_form(value)


PlainQuantity = Annotated[
    Annotated[NumberOrExpression, _tag("formula")]
    | Annotated[Pmf, _tag("pmf")]
    | Annotated[DistributionKeys, _tag("family")]
    | Annotated[FileQuantity, _tag("file")]
    | Annotated[SpecimenKeys, _tag("specimens")],
    Discriminator(_quantity_form),
    BeforeValidator(_not_nested),
]


class RepeatedKeys(Keys):
    """A load that comes again and again, each time as a new draw, on the same part."""

    hints = {
        "count": "Did you mean 'times'?",
        "time": "The number of loads is `times`. A part's `time` goes above the first [section].",
    }
    repeated: PlainQuantity = Field(description="One load.")
    times: Whole | None = _key("The number of loads.")
    rate: Number | None = _key("In place of times: the mean number in a unit of time, arriving at random.")

    @model_validator(mode="after")
    def _has_a_count(self) -> Self:
        if len(self.given("times", "rate")) != 1:
            raise Fault("`repeated` needs either `times` or `rate`, and only one of them.")
        return self


class MinerKeys(Keys):
    """A fatigue life in cycles, by Miner's rule."""

    miner: PlainQuantity = Field(description="The load spectrum: the share of the cycles at each stress.")
    life: PlainQuantity = Field(description="The S-N curve: the cycles to failure at a constant `stress`.")


Quantity = Annotated[
    Annotated[NumberOrExpression, _tag("formula")]
    | Annotated[Pmf, _tag("pmf")]
    | Annotated[DistributionKeys, _tag("family")]
    | Annotated[FileQuantity, _tag("file")]
    | Annotated[SpecimenKeys, _tag("specimens")]
    | Annotated[RepeatedKeys, _tag("repeated")]
    | Annotated[MinerKeys, _tag("miner")],
    Discriminator(_quantity_form),
    BeforeValidator(_one_form),
]


def is_table_file(value: Any) -> bool:
    """Whether `components` or `edges` names a file. A component named "file" has a table of keys."""
    if isinstance(value, Mapping):
        return not isinstance(value.get("file", {}), Mapping)
    return not fields.is_list(value)


def _typed_or_file(value: Any) -> str:
    return _path_or_table(value) if is_table_file(value) else TAG_PREFIX + "typed"


def _path_or_table(value: Any) -> str:
    return TAG_PREFIX + ("table" if isinstance(value, Mapping) else "path")


PathOrTableFile = Annotated[
    Annotated[FileName, _tag("path")] | Annotated[TableFile, _tag("table")], Discriminator(_path_or_table)
]


class CopulaKeys(Keys):
    """How the strength goes with the stress. The other keys are the family's parameters."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Number] = Field(init=False)
    family: Word = Field(description='A family such as "clayton", "gumbel", "frank" or "gaussian".')
    tau: Number | None = _key("Kendall's tau, in place of the parameter of a family that has only one.")
    rotation: Whole | None = _key("0, 90, 180 or 270 degrees.")


class StressStrengthKeys(Keys):
    stress: Quantity | None = _key("The load on the part.")
    strength: Quantity | None = _key("What the part can bear. It survives when strength > stress.")
    table: PathOrTableFile | None = _key("A table file that gives the stress and the strength together.")
    copula: CopulaKeys | None = _key("Joins a stress and a strength that are each given alone.")
    degradation: NumberOrExpression = _key(
        'What multiplies the strength: an expression in `time`, such as "1 - 0.004 * time".'
    )

    @model_validator(mode="after")
    def _stated_once(self) -> Self:
        if self.table is not None and (twice := self.given("stress", "strength")):
            raise Fault(
                "`table` gives both the stress and the strength. Keep one of them.", next(iter(twice))
            )
        return self


class ComponentKeys(StressStrengthKeys):
    """A component, which delivers its performance while it works, and 0 otherwise."""

    hints = {
        "capacity": "Did you mean 'performance'?",
        "availability": "Did you mean 'reliability'?",
        "life": "Did you mean 'lifetime'?",
        **dict.fromkeys(("failure_rate", "rate", "lambda"), "Give `mttf`, which is 1 / the failure rate."),
        "repair_rate": "Give `mttr`, which is 1 / the repair rate.",
        "price": "Did you mean 'cost'?",
        **dict.fromkeys(
            ("weight", "mass", "volume"), "A resource goes in `cost`, as in cost = { cost = 7, weight = 3 }."
        ),
        **dict.fromkeys(
            ("at_most", "at_least", "mix"), 'It goes in the choice, as in "choose(pump, at_most=4)".'
        ),
        "time": "It belongs under [system].",
        **dict.fromkeys(
            ("values", "probabilities", "states"),
            "For many states, write performance = { values = [...], probabilities = [...] }.",
        ),
    }
    performance: Quantity | None = _key("What it delivers while it works. Default 1; inf means no limit.")
    reliability: Number | None = _key("The probability that it works.")
    unavailability: Number | None = _key("The probability that it does not work.")
    mttf: Number | None = _key("Mean time to failure. With no mttr, it needs the system's `time`.")
    mttr: Number | None = _key("Mean time to repair.")
    lifetime: Quantity | None = _key(
        "The time to its failure, with no repair. It may depend on its `stress`."
    )
    grades: fields.GradeList = _key("[margin, performance]: what it delivers when the margin is exceeded.")
    transitions: fields.TransitionList = _key("[from, to, rate]: a Markov chain on performance levels.")
    count: Whole | None = _key("The number of copies, independent but for the variables they name.")
    cost: fields.Cost = _key(
        "For `ugf optimize`: the cost of one copy, or its resources, as in { cost = 7, weight = 3 }."
    )


def _edge_component_form(value: Any) -> str:
    return TAG_PREFIX + (
        "inline" if isinstance(value, Mapping) else "name" if isinstance(value, str) else "number"
    )


def _edge_triple(value: Any) -> Any:
    if not fields.is_list(value) or len(value) != 3:
        raise fields.expected("[from, to, component]", value)
    return tuple(value)


EdgeComponent = Annotated[
    Annotated[Name, _tag("name")]
    | Annotated[Number, _tag("number")]
    | Annotated[ComponentKeys, _tag("inline")],
    Discriminator(_edge_component_form),
]
Edges = Annotated[
    Annotated[list[Annotated[tuple[Name, Name, EdgeComponent], BeforeValidator(_edge_triple)]], _tag("typed")]
    | Annotated[FileName, _tag("path")]
    | Annotated[TableFile, _tag("table")],
    Discriminator(_typed_or_file),
]
Components = Annotated[
    Annotated[dict[Text, ComponentKeys], _tag("typed")]
    | Annotated[FileName, _tag("path")]
    | Annotated[TableFile, _tag("table")],
    Discriminator(_typed_or_file),
]


class SystemKeys(Keys):
    """How the components are joined, and what is asked of them."""

    hints = dict.fromkeys(("degradation", "lifetime"), "It belongs to a component.")
    structure: Text | None = _key(
        'An expression such as "series(a, parallel(b, c), standby(d, e))". For `ugf optimize`, a part may be '
        '"choose(f, g, at_most=6, at_least=1, mix=false)".'
    )
    fault_tree: fields.FileNames | None = _key("An Open-PSA file, or a list of the files of one tree.")
    top: Name | None = _key("The gate that is the top event. Default: the one that no other gate uses.")
    edges: Edges | None = _key(
        'A network: a list of [from, to, component], or a table file. A component may be "choose(...)".'
    )
    source: NodeNames | None = _key("The node, or nodes, where the flow starts.")
    sink: NodeNames | None = _key("The node, or nodes, where the flow ends.")
    terminals: NodeNames | None = _key(
        'In place of source and sink: nodes that must stay connected, or "all".'
    )
    directed: Flag | None = _key("Whether each edge carries flow one way only. Default false.")
    nodes: dict[Text, EdgeComponent] | None = _key("The component of each node that can fail.")
    demand: Quantity | None = _key("The system succeeds when performance ≥ demand. Default: when it is > 0.")
    importance: Flag | None = _key("Whether to rank the components by importance.")
    cut_sets: Whole | None = _key(
        "Count the minimal cut sets, and list so many of the most probable. With `importance`, it adds the "
        "Fussell-Vesely measure."
    )
    time: fields.Times = _key("The time since all components were in their best state, or a list of times.")
    resolution: Number | None = _key("Round performances to this step, and report the bracket.")
    samples: Whole | None = _key("Estimate from this many random samples.")
    seed: Whole | None = _key("The seed of the samples.")

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        kinds = list(self.given("structure", "fault_tree"))
        if len(kinds) > 1:
            raise Fault("`structure` and `fault_tree` each give the whole system. Keep one.", "fault_tree")
        if self.top is not None and self.fault_tree is None:
            raise Fault("it has no effect without a `fault_tree`.", "top")
        if self.fault_tree is not None and self.demand is not None:
            raise Fault("a fault tree takes no demand, since it fails when its top event occurs.", "demand")
        if kinds:
            for key in self.given("edges", "source", "sink", "terminals", "directed", "nodes"):
                raise Fault(f"it belongs to a network, but this system has a `{kinds[0]}`. Keep one.", key)
        elif self.edges is None:
            raise Fault(
                "it needs either a `structure`, or `edges` with a `source` and a `sink`, or a `fault_tree`."
            )
        elif self.terminals is not None:
            for key in self.given("source", "sink"):
                raise Fault("a network has either `terminals`, or a `source` and a `sink`. Keep one.", key)
        elif self.source is None or self.sink is None:
            raise Fault("a network needs both a `source` and a `sink`, or else `terminals`.")
        if self.cut_sets is not None and self.cut_sets < 0:
            raise Fault("it is the number of cut sets to list, so it must be 0 or more.", "cut_sets")
        if self.seed is not None and (self.samples is None or self.seed < 0):
            raise Fault("it must be 0 or more, and has no effect without `samples`.", "seed")
        return self


class Discretize(Keys):
    """How continuous quantities are cut into bins. Leave it out to get the continuous answer."""

    bins: Whole | None = _key("The number of bins.")
    sigmas: Number | None = _key("The range: the mean ± this many standard deviations.")
    tail: Number | None = _key("In place of sigmas: the mass cut off at each end.")
    method: Word | None = _key('"midpoint" (default), "centroid", "quantile", "gauss" or "aligned".')
    decimals: Whole | None = _key("Round the masses to this many decimals, then rescale them.")
    tolerance: Number | None = _key("In place of bins: refine until the bracket is within this share of F.")


def _correlation_triple(value: Any) -> Any:
    if not fields.is_list(value) or len(value) != 3:
        raise fields.expected('two variables and their correlation, as in ["a", "b", 0.7]', value)
    return tuple(value)


Correlation = Annotated[tuple[Text, Text, Number], BeforeValidator(_correlation_triple)]


class File(TableOptions):
    format: Whole | None = _key(f"The version of the file format: {FORMAT}.")
    title: Text | None = _key("The heading of the report.")
    unit: Text | None = _key("The unit of stress or of performance, for labels only.")
    variables: dict[Text, Quantity] | None = _key("Named quantities. Each is one physical thing.")
    correlations: list[Correlation] | None = _key(
        "[variable, variable, correlation]: that of their normal scores, in a Gaussian copula. Default 0."
    )
    discretize: Discretize | None = _key("How continuous quantities are cut into bins.")

    @model_validator(mode="before")
    @classmethod
    def _correlations_at_the_top(cls, keys: Any) -> Any:
        """TOML puts a key that is typed below a [table] in that table."""
        for name, table in keys.items() if isinstance(keys, Mapping) else ():
            if isinstance(table, Mapping) and fields.is_list(table.get("correlations")):
                raise Fault("`correlations` belongs at the top of the file, above the first [table].", name)
        return keys


class PartFile(StressStrengthKeys, File):
    """One part, with its stress and its strength."""

    time: fields.Times = _key("Its time in service, or a list of times, for a `rate` or a `degradation`.")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        missing = [key for key in ("stress", "strength") if getattr(self, key) is None]
        if self.table is None and len(missing) == 2:
            raise Fault("a model needs `stress` and `strength`, or a `table` of both, or a [system].")
        if self.table is None and missing:
            raise Fault("it is missing. A part needs both a stress and a strength.", missing[0])
        return self


class CommonCauseKeys(Keys):
    """Components that can all fail at once, by the beta-factor model."""

    components: NodeNames = Field(description="Their names. One with a `count` stands for all its copies.")
    beta: Number = Field(description="The share of each one's failure probability that is common to all.")


class SystemFile(File):
    """A system of components."""

    components: Components | None = _key("The components by name, or a table file of them.")
    common_causes: dict[Text, CommonCauseKeys] | None = _key("Common-cause groups, by the name of the cause.")
    subsystems: dict[Text, Text] | None = _key("Named expressions of components. Each is one physical thing.")
    system: SystemKeys = Field(description="A structure, a network or a fault tree, with its demand.")
