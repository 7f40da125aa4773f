"""Runs SQLAlchemy statements on a driver's cursor.

Executing through SQLAlchemy costs several times what SQLite takes for a one-row statement. So each statement is
compiled once for each dialect, and from then on goes straight to the driver.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, cast

import orjson
from sqlalchemy import ClauseElement, ColumnElement, Dialect, Table, bindparam
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement

Insert = postgresql.Insert | sqlite.Insert


class Query:
    """A statement with named parameters."""

    def __init__(self, statement: ClauseElement | Callable[[str], ClauseElement]) -> None:
        self._statement = statement
        self._compiled: dict[str, tuple[str, Sequence[str], dict[str, Any]]] = {}

    def compiled(self, dialect: Dialect) -> tuple[str, Sequence[str], dict[str, Any]]:
        """The SQL, its parameters' names in order, and the values of those that are constant."""
        if dialect.name not in self._compiled:
            statement = self._statement
            if not isinstance(statement, ClauseElement):
                statement = statement(dialect.name)
            sql = cast(SQLCompiler, statement.compile(dialect=dialect))
            constants = {name: bind.value for bind, name in sql.bind_names.items() if not bind.required}
            self._compiled[dialect.name] = sql.string, sql.positiontup or (), constants
        return self._compiled[dialect.name]


def insert_into(table: Table, finish: Callable[[Insert], ClauseElement] = lambda insert: insert) -> Query:
    """An insert that takes all columns in the table's order. `finish` may add what to do on a conflict."""
    return Query(lambda dialect: finish((sqlite if dialect == "sqlite" else postgresql).insert(table)))


def upsert_into(table: Table) -> Query:
    def overwrite(insert: Insert) -> ClauseElement:
        rest = {column.name: insert.excluded[column.name] for column in table.c if not column.primary_key}
        return insert.on_conflict_do_update(index_elements=list(table.primary_key), set_=rest)

    return insert_into(table, overwrite)


class _Among(FunctionElement[bool]):
    inherit_cache = True


def among(column: ColumnElement[int], parameter: str) -> ColumnElement[bool]:
    """`column IN (…)` for a list of integers of any length, in one parameter."""
    return _Among(column, bindparam(parameter))


@compiles(_Among)
def _compile_among(element: _Among, compiler: SQLCompiler, **options: Any) -> str:
    column, numbers = (compiler.process(clause, **options) for clause in element.clauses)
    if compiler.dialect.name == "sqlite":
        return f"{column} IN (SELECT value FROM json_each({numbers}))"
    return f"{column} = ANY({numbers}::bigint[])"


class Transaction:
    def __init__(self, cursor: Any, dialect: Dialect, now: float) -> None:
        self._cursor = cursor
        self._dialect = dialect
        self.now = now  # by the database's clock
        self.announced: list[int] = []  # sessions whose waiting workers other replicas should wake

    def run(self, query: Query, **parameters: Any) -> Any:
        sql, names, constants = query.compiled(self._dialect)
        values = [parameters[name] if name in parameters else constants[name] for name in names]
        if self._dialect.name == "sqlite":
            values = [orjson.dumps(value).decode() if type(value) is list else value for value in values]
        return self._cursor.execute(sql, values)

    def all(self, query: Query, **parameters: Any) -> list[Any]:
        return cast(list[Any], self.run(query, **parameters).fetchall())

    def first(self, query: Query, **parameters: Any) -> Any:
        rows = self.all(query, **parameters)
        return rows[0] if rows else None

    def write(self, query: Query, rows: Iterable[Sequence[Any]]) -> None:
        """Runs a statement for each row, whose values stand in the order of the statement's parameters."""
        rows = list(rows)
        if len(rows) == 1:
            self._cursor.execute(query.compiled(self._dialect)[0], rows[0])
        elif rows:
            self._cursor.executemany(query.compiled(self._dialect)[0], rows)
