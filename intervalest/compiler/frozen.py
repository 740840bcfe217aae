"""Frozen dataclasses that are quick to define."""

import dataclasses
from typing import Any, NoReturn, dataclass_transform


@dataclass_transform(frozen_default=True, eq_default=False)
class Frozen:
    """A subclass is a dataclass without defaults. All share these methods: generating them anew would slow start-up."""

    def __init_subclass__(cls) -> None:
        cls.__doc__ = cls.__doc__ or cls.__name__  # or `dataclass` would work one out
        dataclasses.dataclass(init=False, repr=False, eq=False)(cls)

    def __init__(self, *values: Any, **named: Any) -> None:
        names = type(self).__dict__["__match_args__"]
        if named:
            values += tuple([named.pop(name) for name in names[len(values) :] if name in named])
        if named or len(values) != len(names):
            raise TypeError(f"{type(self).__name__} takes each of {', '.join(names)} once")
        self.__dict__.update(zip(names, values))  # noqa: B905, since `strict` would double the cost of the call

    def __setattr__(self, name: str, _: object) -> NoReturn:
        raise dataclasses.FrozenInstanceError(f"cannot assign to field {name!r}")
