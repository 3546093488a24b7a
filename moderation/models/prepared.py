"""Queries that are built once. The ORM takes several times longer to write a query than the database to answer it.

It uses private parts of Django, so it is only for the few queries that every verdict or registration waits on.
pyproject.toml lists the modules that may import it, and docs/performance.md has the gain.

Decorate a function that makes a query from its arguments alone. It is called with stand-ins, and later calls put their
own values where those ended up. So each argument must reach the database as it is: a function that changes one, as
`name__startswith=name` or `now - HOUR` does, or that reads the clock, raises `TypeError`.
"""

import copy
import itertools
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from enum import Enum
from typing import Any, Generic, ParamSpec, TypeVar
from uuid import UUID

from django.core.exceptions import EmptyResultSet
from django.db import DEFAULT_DB_ALIAS, connections
from django.db.models import QuerySet
from django.db.models.sql import UpdateQuery
from django.db.transaction import TransactionManagementError
from psycopg.dbapi20 import Binary

Arguments = ParamSpec("Arguments")
Built = TypeVar("Built")
Changes = tuple[QuerySet[Any], dict[str, Any]]

LONGEST_LIST = 16  # each length is a statement of its own
STAND_INS: dict[type, Callable[[int], Any]] = {
    int: lambda number: 30_000 + number,  # within the smallest integer column
    str: lambda number: f"stand-in-{number}",
    bytes: lambda number: b"stand-in-%d" % number,
    UUID: lambda number: UUID(int=number + 1),
    datetime: lambda number: datetime(2001, 1, 1, tzinfo=UTC) + timedelta(seconds=number),
}


class _Unusual(Exception):
    """The ORM deals with this call itself."""


@dataclass(frozen=True)
class Statement:
    compiler: Any
    sql: str
    params: tuple[Any, ...]
    built: Any
    places: tuple[tuple[int, int], ...] = ()  # of each parameter that is an argument, and of that argument
    found_converters: list[Any] = field(default_factory=list)

    def params_for(self, arguments: tuple[Any, ...]) -> list[Any]:
        params, values = list(self.params), list(_as_sent(arguments))
        for place, index in self.places:
            params[place] = values[index]
        return params

    def converters(self, columns: list[Any]) -> Any:
        """Looking them up takes longer than applying them to a few rows."""
        if not self.found_converters:
            self.found_converters.append(self.compiler.get_converters(columns))
        return self.found_converters[0]


class _Prepared(Generic[Arguments, Built]):
    def __init__(self, build: Callable[Arguments, Built]) -> None:
        self.build: Callable[..., Any] = build
        self.statements: dict[Hashable, Statement] = {}

    def compiler_for(self, built: Any) -> Any:
        raise NotImplementedError

    def compile(self, arguments: tuple[Any, ...]) -> Statement:
        compiler = self.compiler_for(built := self.build(*arguments))
        try:
            sql, params = compiler.as_sql()
        except EmptyResultSet:
            sql, params = "", ()
        # psycopg's wrapper for bytes compares equal to nothing.
        return Statement(compiler, sql, tuple(p.obj if isinstance(p, Binary) else p for p in params), built)

    def bind(self, arguments: tuple[Any, ...]) -> tuple[Statement, list[Any]]:
        shape = tuple(map(_shape, arguments))
        if shape not in self.statements:
            self.statements[shape] = self._prepare(arguments)
        statement = self.statements[shape]
        return statement, statement.params_for(arguments)

    def _prepare(self, arguments: tuple[Any, ...]) -> Statement:
        """One set of stand-ins shows where the arguments go, and a second that nothing else depends on them."""
        numbers = itertools.count()
        first, second = (tuple(_stand_in(argument, numbers) for argument in arguments) for _ in range(2))
        plain, sent = self.compile(first), list(_as_sent(first))
        places = tuple((place, sent.index(param)) for place, param in enumerate(plain.params) if param in sent)
        statement, proof = replace(plain, places=places), self.compile(second)
        if (statement.sql, statement.params_for(second)) != (proof.sql, list(proof.params)):
            raise TypeError(
                f"{self.build.__qualname__} cannot be prepared: its query does not just pass its arguments on."
            )
        return statement


class reading(_Prepared[Arguments, QuerySet[Any, Any]]):
    """A call gives the rows as a list."""

    def compiler_for(self, built: QuerySet[Any]) -> Any:
        return built.query.get_compiler(DEFAULT_DB_ALIAS)

    def __call__(self, *arguments: Arguments.args, **named: Arguments.kwargs) -> list[Any]:
        _refuse_names(named)
        try:
            statement, params = self.bind(arguments)
        except _Unusual:
            return list(self.build(*arguments))
        if statement.built.query.select_for_update and not connections[DEFAULT_DB_ALIAS].in_atomic_block:
            raise TransactionManagementError("select_for_update cannot be used outside of a transaction.")
        if not statement.sql:
            return []
        compiler, rows = copy.copy(statement.compiler), statement.built.all()
        compiler.connection, compiler.as_sql = connections[DEFAULT_DB_ALIAS], lambda: (statement.sql, params)
        compiler.get_converters = statement.converters
        rows.query.get_compiler = lambda *_, **__: compiler
        return list(rows)

    def first(self, *arguments: Arguments.args, **named: Arguments.kwargs) -> Any:
        return next(iter(self(*arguments, **named)), None)


class updating(_Prepared[Arguments, Changes]):
    """The function returns the rows and their new values. A call gives the number of rows that it changed."""

    def compiler_for(self, built: Changes) -> Any:
        query: Any = built[0].query.chain(UpdateQuery)
        query.add_update_values(built[1])
        query.clear_ordering(force=True)
        return query.get_compiler(DEFAULT_DB_ALIAS)

    def __call__(self, *arguments: Arguments.args, **named: Arguments.kwargs) -> int:
        _refuse_names(named)
        try:
            statement, params = self.bind(arguments)
        except _Unusual:
            rows, values = self.build(*arguments)
            return int(rows.update(**values))
        if not statement.sql:
            return 0
        with connections[DEFAULT_DB_ALIAS].cursor() as cursor:
            cursor.execute(statement.sql, params)
            return int(cursor.rowcount)


def _refuse_names(named: dict[str, Any]) -> None:
    if named:
        raise TypeError(f"A prepared query takes its arguments by position, not as {', '.join(named)}.")


def _has_stand_in(argument: Any) -> bool:
    return type(argument) in STAND_INS and bool(argument)


def _shape(argument: Any) -> Hashable:
    """None, zero, an empty text, a flag, a choice or a tuple may change the query itself, so each has its own."""
    kind: type = type(argument)
    if kind is list and len(argument) <= LONGEST_LIST:
        return tuple(map(_shape, argument))
    if kind is int and abs(argument) >= 2**31:  # the ORM knows that no integer column holds it
        raise _Unusual
    if _has_stand_in(argument):
        return kind
    if argument is None or kind in STAND_INS or isinstance(argument, bool | Enum | tuple):
        return kind, argument
    raise _Unusual


def _stand_in(argument: Any, numbers: Iterator[int]) -> Any:
    if type(argument) is list:
        return [_stand_in(item, numbers) for item in argument]
    return STAND_INS[type(argument)](next(numbers)) if _has_stand_in(argument) else argument


def _as_sent(arguments: Any) -> Iterator[Any]:
    connection = connections[DEFAULT_DB_ALIAS]
    for argument in arguments:
        if (kind := type(argument)) is list:
            yield from _as_sent(argument)
        elif kind is datetime:
            yield connection.ops.adapt_datetimefield_value(argument)
        elif kind is UUID:
            yield argument if connection.features.has_native_uuid_field else argument.hex
        elif _has_stand_in(argument):
            yield argument
