"""What every plugin declares: a label and typed settings."""

import contextlib
import math
from collections.abc import Mapping
from typing import Any, ClassVar

from dsrbench.errors import InputError, unknown

Settings = dict[str, Any]


class Plugin:
    """One class in one file; the file's name is the plugin's name, its docstring the description.

    Write the class attributes of the contracts as literals. They are read from the source,
    so that listing plugins and planning a workflow run none of a plugin's code.

    label: the name in tables; the file's name if empty.
    defaults: settings and their default values, which also fix their types.
    choices: the valid values of settings.
    minimum: the least valid value of numeric settings.
    requires: optional packages; without them the plugin is left out, with the reason.
    abstract: a base class, whose `defaults` give way to what the data suggest. It is not inherited.

    `defaults`, `choices` and `minimum` add to those of the base classes.
    """

    abstract: ClassVar[bool] = True
    label: ClassVar[str] = ""
    defaults: ClassVar[Settings] = {}
    choices: ClassVar[dict[str, list[Any]]] = {}
    minimum: ClassVar[dict[str, float]] = {}
    requires: ClassVar[list[str]] = []
    # Settings that the engine acts on, with their valid values. A plugin has them only if they are given.
    engine_choices: ClassVar[dict[str, list[str]]] = {}

    @classmethod
    def inherited(cls, attribute: str) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        for ancestor in reversed(cls.__mro__):
            merged |= vars(ancestor).get(attribute, {})
        return merged

    @classmethod
    def known_settings(cls) -> Settings:
        """All that may be given, at their defaults."""
        return {key: valid[0] for key, valid in cls.engine_choices.items()} | cls.inherited("defaults")

    @classmethod
    def checked(cls, given: Mapping[str, Any]) -> Settings:
        """`given`, converted to the types of the defaults. Raises on a wrong key or value."""
        defaults, choices, minimum = (cls.inherited(name) for name in ("defaults", "choices", "minimum"))
        # A plugin's own setting may share its name with one of a base class, and mean something else.
        choices = {
            key: valid for key, valid in choices.items() if defaults.get(key) in valid or key not in cls._defaults()
        }
        choices |= {key: valid for key, valid in cls.engine_choices.items() if key not in defaults}
        defaults, settings = cls.known_settings(), {}
        for key, raw in given.items():
            if key not in defaults:
                raise unknown("setting", key, defaults)
            value = settings[key] = _like(defaults[key], raw, key)
            if key in choices and value not in choices[key]:
                raise unknown(f"value of {key}", value, choices[key])
            if key in minimum and value < minimum[key]:
                raise InputError(f"Setting {key} must be at least {minimum[key]}; got {value}.")
        return settings

    @classmethod
    def applicable(cls, offered: Mapping[str, Any]) -> Settings:
        """Those of the `offered` settings that this plugin has."""
        known = cls.known_settings()
        return cls.checked({key: value for key, value in offered.items() if key in known})

    @classmethod
    def _defaults(cls, abstract: bool = True) -> Settings:
        """The defaults of the base classes, or else the plugin's own."""
        chosen = (
            vars(ancestor) for ancestor in reversed(cls.__mro__) if vars(ancestor).get("abstract", False) == abstract
        )
        return {key: value for attributes in chosen for key, value in attributes.get("defaults", {}).items()}

    @classmethod
    def settings_by_origin(cls, given: Mapping[str, Any], **suggested: Mapping[str, Any]) -> dict[str, Settings]:
        """The settings by their origin, from weak to strong."""
        own = cls._defaults(abstract=False)
        offers = {origin: {key: v for key, v in offer.items() if key not in own} for origin, offer in suggested.items()}
        offers = {origin: cls.applicable(offer) for origin, offer in offers.items()}
        return {"default": cls._defaults(), **offers, "method": own, "given": cls.checked(given)}

    @classmethod
    def resolve(cls, given: Mapping[str, Any], suggested: Mapping[str, Any] | None = None) -> Settings:
        """All settings."""
        return {
            key: v
            for layer in cls.settings_by_origin(given, suggested=suggested or {}).values()
            for key, v in layer.items()
        }


def _like(default: Any, value: Any, key: str) -> Any:
    """Convert, since YAML reads `1e-3` as text and the command line gives nothing else."""
    if isinstance(default, bool):
        if str(value).lower() in ("true", "false"):
            return str(value).lower() == "true"
        raise InputError(f"Setting {key} must be true or false; got {value!r}.")
    if isinstance(default, int | float):
        with contextlib.suppress(TypeError, ValueError):
            number = float(value)
            if math.isfinite(number) and not isinstance(value, bool):
                if isinstance(default, float):
                    return number
                if number.is_integer():
                    return int(number)
        kind = "a whole number" if isinstance(default, int) else "a number"
        raise InputError(f"Setting {key} must be {kind}; got {value!r}.")
    if isinstance(default, list):
        return value.split(",") if isinstance(value, str) else list(value)
    return str(value) if isinstance(default, str) else value
