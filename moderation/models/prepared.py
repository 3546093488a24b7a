"""Queries that are built once. The ORM takes several times longer to write a query than the database to answer it.

Decorate a function that makes a query from its arguments alone: it may not read the clock, a setting or the database.
It is called once with stand-ins, and later calls put their own values where those ended up. The tests compare
such calls with what the ORM would have sent.
"""

import copy
import itertools
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from enum import Enum
from typing import Any, Generic, ParamSpec, TypeVar
from uuid import UUID

from django.core.exceptions import EmptyResultSet
from django.db import DEFAULT_DB_ALIAS, connections
from django.db.models import QuerySet
from django.db.models.sql import UpdateQuery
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


class RepeatedSql(str):
    """It tells PostgreSQL's backend that the plan is worth keeping."""

    varying: tuple[int, ...] = ()  # the places of the parameters that are arguments
    numbered = ""  # as that backend has rewritten it


@dataclass(frozen=True)
class Statement:
    compiler: Any
    sql: str
    params: tuple[Any, ...]
    built: Any
    places: tuple[tuple[int, int], ...] = ()  # of each parameter that is an argument, and of that argument
    found_converters: list[Any] = field(default_factory=list)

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
        if (statement := self.statements.get(shape := tuple(map(_shape, arguments)))) is None:
            numbers = itertools.count()
            stand_ins = tuple(_stand_in(argument, numbers) for argument in arguments)
            plain, sent = self.compile(stand_ins), list(_as_sent(stand_ins))
            places = tuple((place, sent.index(param)) for place, param in enumerate(plain.params) if param in sent)
            sql = RepeatedSql(plain.sql)
            sql.varying = tuple(place for place, _ in places)
            statement = self.statements[shape] = Statement(plain.compiler, sql, plain.params, plain.built, places)
        params, values = list(statement.params), list(_as_sent(arguments))
        for place, index in statement.places:
            params[place] = values[index]
        return statement, params


class reading(_Prepared[Arguments, QuerySet[Any, Any]]):
    """A call gives the rows as a list."""

    def compiler_for(self, built: QuerySet[Any]) -> Any:
        return built.query.get_compiler(DEFAULT_DB_ALIAS)

    def __call__(self, *arguments: Arguments.args, **_: Arguments.kwargs) -> list[Any]:
        try:
            statement, params = self.bind(arguments)
        except _Unusual:
            return list(self.build(*arguments))
        if not statement.sql:
            return []
        compiler, rows = copy.copy(statement.compiler), statement.built.all()
        compiler.connection, compiler.as_sql = connections[DEFAULT_DB_ALIAS], lambda: (statement.sql, params)
        compiler.get_converters = statement.converters
        rows.query.get_compiler = lambda *_, **__: compiler
        return list(rows)

    def first(self, *arguments: Arguments.args, **_: Arguments.kwargs) -> Any:
        return next(iter(self(*arguments, **_)), None)


class updating(_Prepared[Arguments, Changes]):
    """The function returns the rows and their new values. A call gives the number of rows that it changed."""

    def compiler_for(self, built: Changes) -> Any:
        query: Any = built[0].query.chain(UpdateQuery)
        query.add_update_values(built[1])
        query.clear_ordering(force=True)
        return query.get_compiler(DEFAULT_DB_ALIAS)

    def __call__(self, *arguments: Arguments.args, **_: Arguments.kwargs) -> int:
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


def attach(row: Any, **related: list[Any]) -> None:
    """Give a row its related rows, as `prefetch_related` would leave them."""
    cached = {name: getattr(row, name).all() for name in related}
    for name, rows in cached.items():
        rows._result_cache, rows._prefetch_done = related[name], True
    row._prefetched_objects_cache = cached


def _shape(argument: Any) -> Hashable:
    """None, a flag, a choice or a tuple may change the query itself, so each has its own statement."""
    kind: type = type(argument)
    if kind is list and len(argument) <= LONGEST_LIST:
        return tuple(map(_shape, argument))
    if kind in STAND_INS and not (kind is int and abs(argument) >= 2**31):
        return kind
    if argument is None or isinstance(argument, bool | Enum | tuple):
        return kind, argument
    raise _Unusual


def _stand_in(argument: Any, numbers: Iterator[int]) -> Any:
    if type(argument) is list:
        return [_stand_in(item, numbers) for item in argument]
    return STAND_INS[type(argument)](next(numbers)) if type(argument) in STAND_INS else argument


def _as_sent(arguments: Any) -> Iterator[Any]:
    connection = connections[DEFAULT_DB_ALIAS]
    for argument in arguments:
        if (kind := type(argument)) is list:
            yield from _as_sent(argument)
        elif kind is datetime:
            yield connection.ops.adapt_datetimefield_value(argument)
        elif kind is UUID:
            yield argument if connection.features.has_native_uuid_field else argument.hex
        elif kind in STAND_INS:
            yield argument
