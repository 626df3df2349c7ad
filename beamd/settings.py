"""Checked TOML: the base of site and scene files, and the wording of their errors."""

import difflib
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError, ValidationInfo, model_validator

from beamd.errors import InputError
from beamd.text import read_text


def _beside_file(path: Path, info: ValidationInfo) -> Path:
    folder = (info.context or {}).get("folder", Path())
    literal = folder / path.expanduser()
    if os.path.exists(literal):  # noqa: PTH110 - Path.exists raises on a name that is too long
        return literal
    return folder / Path(str(path).replace("\\", "/")).expanduser()  # the file may come from Windows


RelativePath = Annotated[Path, AfterValidator(_beside_file)]


class _KeyError(ValueError):
    def __init__(self, key: str, cause: str) -> None:
        super().__init__(cause)
        self.key = key


class Settings(BaseModel):
    """An immutable table that refuses unknown keys and numbers that are not finite."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, table: Any) -> Any:
        known = {field.alias or name: field.annotation for name, field in cls.model_fields.items()}
        for key, value in table.items() if isinstance(table, dict) else ():
            if key not in known:
                close = difflib.get_close_matches(str(key).lower(), known, n=1)
                hint = f"did you mean {close[0]}?" if close else f"the keys here are {', '.join(known)}"
                raise _KeyError(str(key), f"unknown key; {hint}")
            if _holds_flag(value) and not _takes_flag(known[key]):  # pydantic would read it as 1 or 0
                raise _KeyError(key, "cannot be true or false")
        return table


def _holds_flag(value: Any) -> bool:
    return any(map(_holds_flag, value)) if isinstance(value, list) else isinstance(value, bool)


def _takes_flag(annotation: Any) -> bool:
    return annotation in (bool, Any) or any(map(_takes_flag, get_args(annotation)))


S = TypeVar("S", bound=Settings)


def load_toml(path: Path, schema: type[S]) -> S:
    try:
        table = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: nested too deeply") from None
    return validate(table, schema, str(path), path.parent)


def validate(table: Mapping[str, Any], schema: type[S], source: str, folder: Path = Path()) -> S:
    """Check a table; an error reads `source: key: cause`."""
    try:
        return schema.model_validate(table, context={"folder": folder})
    except ValidationError as error:
        raise InputError(f"{source}: {_describe(error.errors()[0])}") from None


def _describe(error: Any) -> str:
    location, cause = list(error["loc"]), error.get("ctx", {}).get("error")
    if isinstance(cause, _KeyError):
        location.append(cause.key)
    if error["type"] == "missing":
        cause = "too few values" if isinstance(location[-1], int) else "is required"
    elif error["type"] == "model_type":
        cause = "should be a table"
    elif error["type"] in ("tuple_type", "list_type"):
        cause = f"should be a list in [brackets], not {error['input']!r:.60}"
    elif error["type"] == "too_long":
        cause = f"should have at most {error['ctx']['max_length']} values, not {len(error['input'])}"
    elif cause is None:
        cause = f"{error['msg'].removeprefix('Input ')}, not {error['input']!r:.60}"
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location).lstrip(".")
    return f"{key}: {cause}" if key else str(cause)
