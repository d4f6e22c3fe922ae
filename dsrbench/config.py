"""Merge, convert and validate the configuration."""

import contextlib
import copy
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from dsrbench.errors import InputError, unknown
from dsrbench.locations import BUNDLED

USER_FILE = Path("dsrbench.yaml")
TUNING_KEYS = "searches", "search_seeds", "search_effort", "tune_on"  # of earlier versions
Config = dict[str, Any]


def load_config(overrides: Mapping[str, Any] | None = None) -> Config:
    """From weak to strong: the bundled files, `dsrbench.yaml` in the working folder, `overrides`."""
    import jsonschema  # slow, and jobs that only read a file do not need it

    config: Config = {}
    for path in (*sorted((BUNDLED / "config").glob("*.yaml")), *([USER_FILE] if USER_FILE.is_file() else [])):
        config = _merged(config, read_yaml(path))
    schema = read_yaml(BUNDLED / "workflow" / "schemas" / "config.schema.yaml")
    config = _conformed(_merged(config, overrides or {}), schema, "")
    if error := jsonschema.exceptions.best_match(jsonschema.Draft202012Validator(schema).iter_errors(config)):
        raise InputError(f"Configuration, at {'.'.join(map(str, error.absolute_path))}: {error.message}.")
    return config


def read_yaml(path: Path) -> dict[str, Any]:
    try:
        content = yaml.load(path.read_bytes(), getattr(yaml, "CSafeLoader", yaml.SafeLoader)) or {}
    except yaml.YAMLError as error:
        raise InputError(f"{path} is not valid YAML: {error}") from error
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold lines of the form `key: value`.")
    return content


def _merged(weak: Mapping[str, Any], strong: Mapping[str, Any]) -> Config:
    merged = dict(weak)
    for key, value in strong.items():
        both_mappings = isinstance(value, Mapping) and isinstance(weak.get(key), Mapping)
        merged[key] = _merged(weak[key], value) if both_mappings else value
    return merged


def _conformed(value: Any, schema: Mapping[str, Any], where: str) -> Any:
    """Fill in defaults, name misspelt keys, and convert text, which is all that nested `--config` values are."""
    kind = schema.get("type")
    if "enum" in schema and value not in schema["enum"]:
        raise unknown(f"value of {where}", value, schema["enum"])
    if kind == "object" and isinstance(value, Mapping):
        known, others = schema.get("properties", {}), schema.get("additionalProperties", {})
        result = {key: copy.deepcopy(rule["default"]) for key, rule in known.items() if "default" in rule}
        for key, entry in value.items():
            if key in TUNING_KEYS and others is False:
                raise InputError(
                    f"Remove `{key}` from your configuration: the workflow no longer tunes, since methods choose their "
                    "own settings on held-out data. Set a value in `method_settings`, or compare some with `vary`."
                )
            if key not in known and others is False:
                raise unknown(f"configuration key{where and f' under {where}:'}", key, known)
            if entry is not None:
                result[key] = _conformed(entry, known.get(key, others), f"{where}.{key}".lstrip("."))
        return result
    if where.endswith("timeout") and str(value).lower() in ("false", "off", "none"):
        return 0
    if isinstance(value, str):
        if kind == "array":
            return [part.strip() for part in value.split(",")]
        if kind == "boolean":
            return {"true": True, "false": False}.get(value.lower(), value)
        if kind in ("integer", "number"):
            with contextlib.suppress(ValueError):
                return int(value) if kind == "integer" else float(value)
    return value
