"""The scenario file: its keys, their types, and messages for whatever else is found there."""

import codecs
from collections.abc import Callable, Mapping
from itertools import chain
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from tepnet.errors import InputError, suggestion
from tepnet.io.files.atomic_write import as_path
from tepnet.io.files.format_version import check_format
from tepnet.io.files.toml_text import parse_toml
from tepnet.model.choice import Logit
from tepnet.model.curves import Cap, Fee, Piecewise, Polynomial
from tepnet.model.labels import mode_key
from tepnet.model.response import ExponentialDemand, LinearDemand

FORMAT = 1

_CURVES = {"polynomial": Polynomial, "cap": Cap, "fee": Fee, "points": Piecewise}
_RESPONSES = {"exponential": ExponentialDemand, "linear": LinearDemand}
_HEADINGS = ("mode", "change")
_WANTED = {
    "string_type": "a text in quotes",
    "float_type": "a number",
    "bool_type": "true or false",
    "dict_type": "a table, as in { key = value }",
    "model_type": "a table",
}


def _path(value: object, info: ValidationInfo) -> Path:
    if isinstance(value, Path):  # a base's, and so already joined to its own folder
        return value
    if not isinstance(value, str) or not value.strip():
        raise ValueError(f"{value!r} is no path; give one in quotes")
    assert info.context is not None
    return Path(info.context["folder"], as_path(value))


def _path_or_table(value: object, info: ValidationInfo) -> object:
    return value if isinstance(value, dict) else _path(value, info)


def _one_of(kinds: Mapping[str, Callable[[Any], object]], wanted: str, value: object) -> object:
    """Read a table of one key, which names the kind of thing to make."""
    if not isinstance(value, dict) or len(value) != 1:
        raise ValueError(f"found {value!r}; give {wanted}")
    [(kind, argument)] = value.items()
    if kind not in kinds:
        raise ValueError(f'unknown key "{kind}"; {suggestion(kind, kinds)}')
    return kinds[kind](argument)


def _curve(value: object) -> object:
    if type(value) in (int, float):
        return value
    kinds = "{ polynomial = [c1, c2] }, { cap = c }, { fee = c } or { points = [[x, y], ...] }"
    return _one_of(_CURVES, f"a number, {kinds}", value)


def _label(value: object) -> object:
    if type(value) not in (int, str):
        raise ValueError(f"found {value!r}; give a text in quotes, or a whole number")
    return value


def _default(value: object) -> object:
    if type(value) not in (int, float, str):
        raise ValueError(f"found {value!r}; give a number, or for delay_function a name")
    return value


def _response(value: object) -> object:
    wanted = '{ exponential = b }, { linear = b } or "none"'
    return None if value == "none" else _one_of(_RESPONSES, wanted, value)


FilePath = Annotated[Path, PlainValidator(_path)]
Curve = Annotated[Any, PlainValidator(_curve)]
Label = Annotated[Any, PlainValidator(_label)]


class _Table(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: object) -> object:
        if isinstance(given, str) and "path" in cls.model_fields:
            return {"path": given}
        faults = [
            f'unknown key "{key}"; {suggestion(key.lower(), cls.model_fields)}'
            for key in (given if isinstance(given, dict) else ())
            if key not in cls.model_fields
        ]
        if faults:
            raise ValueError("\n".join(faults))
        return given

    def options(self, *without: str) -> dict[str, Any]:
        """The keys that the file gives, but for some, as keyword arguments."""
        return {key: getattr(self, key) for key in self.model_fields_set.difference(without)}


class _FileTable(_Table):
    path: FilePath
    columns: dict[str, str] | None = None
    encoding: str | None = None
    decimal: str | None = None


class RoadsTable(_FileTable):
    """A change's `add`: the arguments of `read_network` that suit a file of new roads."""

    nodes: FilePath | None = None
    crs: Label = None
    layer: str | None = None
    dialect: str | None = None
    units: dict[str, str] | None = None
    defaults: dict[str, Annotated[Any, PlainValidator(_default)]] | None = None
    road_classes: Annotated[Any, PlainValidator(_path_or_table)] = None
    turns: FilePath | None = None
    u_turns: bool | None = None
    unlisted_turns: str | None = None
    turn_sets: Any = None
    delay_functions: Annotated[Any, PlainValidator(_path_or_table)] = None


class NetworkTable(RoadsTable):
    """`[network]`: the arguments of `read_network`, and `water` for maps."""

    zones: FilePath | None = None
    water: FilePath | None = None


class DemandTable(_FileTable):
    """A mode's `demand`: the arguments of `read_demand`."""

    matrix: str | None = None
    lookup: str | None = None
    sheet: str | None = None


class PricesTable(_FileTable):
    """A charge's `prices`: the file, and the options of `GateCharge`."""

    sheet: str | None = None


class ChargeTable(_Table):
    """One of a mode's `charges`: the arguments of `Charge`, or of `GateCharge`."""

    toll: str | None = None
    tariff: Curve = None
    gates: str | None = None
    prices: PricesTable | None = None
    columns: dict[str, str] | None = None

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        keys = self.model_fields_set
        if keys - {"tariff"} != {"toll"} and keys - {"columns"} != {"gates", "prices"}:
            raise ValueError(
                f"found the keys {', '.join(sorted(keys))}; give toll and tariff, or else gates "
                "and prices"
            )
        return self


class ModeTable(_Table):
    """`[[mode]]`: the arguments of `Mode`."""

    name: str
    demand: DemandTable
    response: Annotated[Any, PlainValidator(_response)] = None
    disutility: Curve = None
    tariff: Curve = None
    money_to_time: Curve = None
    distance_to_time: float | None = None
    pce: float | None = None
    toll: str | None = None
    charges: list[ChargeTable] = Field(default_factory=list)


class ChangeTable(_Table):
    """`[[change]]`: the arguments of `change_arcs`, which checks their values."""

    name: str | None = None
    arcs: Any = None
    where: dict[str, Any] | None = None
    within: FilePath | None = None
    entering: FilePath | None = None
    set: dict[str, Any] | None = None
    scale: dict[str, Any] | None = None
    close: Any = None
    add: RoadsTable | None = None


def _choice(value: object) -> object:
    if value == "none":
        return None
    if not isinstance(value, dict) or "theta" not in value or {*value} - {"theta", "path_size"}:
        wanted = '{ theta = x }, perhaps with path_size, or "none"'
        raise ValueError(f"found {value!r}; give {wanted}")
    return Logit(**value)


class ScenarioFile(_Table):
    """The whole file. Its paths are already joined to its folder."""

    format: int = FORMAT
    base: str | None = None
    description: str = ""
    network: NetworkTable
    mode: list[ModeTable] = Field(default_factory=list)
    change: list[ChangeTable] = Field(default_factory=list)
    routes: FilePath | None = None
    choice: Annotated[Any, PlainValidator(_choice)] = None


def read_scenario_file(path: Path, read_base: Callable[[str], ScenarioFile]) -> ScenarioFile:
    """Parse and check a scenario file, without opening the files of its inputs.

    All that it does not say comes from the base that it names, but for that one's changes.
    """
    given = _parse(path)
    check_format(given.get("format", FORMAT), FORMAT, path)
    _refuse_misplaced(given, path)
    if not isinstance(given.get("base"), str):
        return _validated(given, path)
    base = read_base(given["base"])
    if isinstance(network := given.setdefault("network", {}), dict):
        network.setdefault("path", base.network.path)
    known = {mode_key(mode.name): mode for mode in base.mode}
    for mode in given["mode"] if isinstance(given.get("mode"), list) else ():
        if isinstance(mode, dict) and (twin := known.get(mode_key(str(mode.get("name"))))):
            mode.setdefault("demand", twin.demand)
    return _on_base(_validated(given, path), base)


def _on_base(own: ScenarioFile, base: ScenarioFile) -> ScenarioFile:
    network = merged(base.network.options(), own.network.options())
    known = {mode_key(mode.name): at for at, mode in enumerate(base.mode)}
    modes = list(base.mode)
    for mode in own.mode:
        if (at := known.pop(mode_key(mode.name), None)) is None:
            modes.append(mode)
        else:
            modes[at] = modes[at].model_copy(update=mode.options("name"))
    parts = {"network": base.network.model_copy(update=network), "mode": modes}
    return base.model_copy(update=own.options() | parts | {"change": own.change})


def merged(own: dict[str, Any], others: Mapping[str, Any] | None) -> dict[str, Any]:
    """Let other options win, and within a table such as `columns`, key by key."""
    options = dict(own)
    for key, value in (others or {}).items():
        tables = isinstance(value, dict) and isinstance(own.get(key), dict)
        options[key] = own[key] | value if tables else value
    return options


def _validated(given: dict[str, Any], path: Path) -> ScenarioFile:
    try:
        return ScenarioFile.model_validate(given, context={"folder": path.parent})
    except ValidationError as error:
        faults = (
            f"{', '.join([str(path), *_place(fault['loc'])])}: {line}"
            for fault in error.errors()
            for line in _describe(fault).splitlines()
        )
        raise InputError("\n".join(faults)) from None


def _parse(path: Path) -> dict[str, Any]:
    try:
        content = path.read_bytes()
        wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return parse_toml(content.decode("utf-16" if wide else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text; save it as UTF-8") from None
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}; write key = value, with text in quotes and / in "
            "paths"
        ) from None


def _refuse_misplaced(given: dict[str, Any], path: Path) -> None:
    """TOML gives a key at the end of a file to the last table, which surprises most people."""
    lists = [given[name] for name in _HEADINGS if isinstance(given.get(name), list)]
    for table in chain([given.get("network"), given.get("choice")], *lists):
        for key in ("format", "base", "description", "routes", "choice"):
            if isinstance(table, dict) and key in table:
                raise InputError(f'{path}: "{key}" stands under a heading; move it to the top')


def _place(location: tuple[int | str, ...]) -> list[str]:
    match location:
        case (name, int(position), *keys):
            heading = [f"[[{name}]] {position + 1}"]
        case ("network", *keys):
            heading = ["[network]"]
        case _:
            heading, keys = [], list(location)
    keys = [key + 1 if isinstance(key, int) else key for key in keys]
    return [*heading, ".".join(map(str, keys))] if keys else heading


def _describe(fault: Mapping[str, Any]) -> str:
    if fault["type"] == "value_error":
        return str(fault["ctx"]["error"])
    if fault["type"] == "missing":
        return "this is missing; add it"
    if fault["type"] == "list_type":
        name = fault["loc"][-1]
        heading = f"each {name} its own [[{name}]] heading, with double brackets"
        wanted = heading if name in _HEADINGS else "a list, in square brackets"
        return f"found {fault['input']!r}; give {wanted}"
    return f"found {fault['input']!r}; give {_WANTED.get(fault['type'], 'a value of its type')}"
