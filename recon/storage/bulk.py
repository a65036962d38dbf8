"""Writes Polars frames to database tables and reads them back. Amounts stay as their scaled integers.

It uses COPY on PostgreSQL and multi-row INSERTs on SQLite, which are many times faster than `bulk_create`. The table
and column names in the SQL come from models, never from users.

Relies on Django's internals: `Query.get_compiler`, the compiler's `as_sql` and `select`, `ops.compose_sql` and
`wrap_database_errors`. pyproject.toml caps Django for that reason.
"""

import io
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import polars as pl
from django.core.exceptions import EmptyResultSet
from django.db import connection, models

_ROWS_PER_SLICE = 20_000
_ROWS_PER_INSERT = (400, 20, 1)  # only a few sizes, so that SQLite prepares each statement once
_MAX_SQLITE_PARAMETERS = 32_766  # SQLite's limit for one statement
_DTYPES: dict[str, type[pl.DataType]] = {
    "BigAutoField": pl.Int64,
    "BigIntegerField": pl.Int64,
    "ForeignKey": pl.Int64,
    "PositiveIntegerField": pl.Int64,
    "IntegerField": pl.Int32,
    "BooleanField": pl.Boolean,
    "DateField": pl.Date,
}


def frame(model: type[models.Model], rows: Sequence[Mapping[str, Any]], columns: Sequence[str]) -> pl.DataFrame:
    """Build a frame for `insert` or `update`, with the types of the model's columns. A missing key becomes null."""
    dtypes = schema(model)
    return pl.DataFrame([pl.Series(name, [row.get(name) for row in rows], dtypes[name]) for name in columns])


def schema(model: type[models.Model]) -> dict[str, type[pl.DataType]]:
    """The type that `read` gives each of the model's columns."""
    return {field.attname: _DTYPES.get(field.get_internal_type(), pl.String) for field in model._meta.fields}


def insert(model: type[models.Model], frame: pl.DataFrame) -> None:
    """Insert the frame's rows. Its columns have the database's column names; a column that it lacks is left null."""
    if frame.height:
        # Columns that are wholly null are left out: a layout has many, and binding values is most of the cost.
        _load(model._meta.db_table, pl.DataFrame([column for column in frame if column.null_count() < frame.height]))


def update(model: type[models.Model], frame: pl.DataFrame) -> None:
    """Update the rows that the frame's `id` column names, with the values in its other columns."""
    if frame.is_empty():
        return
    table, columns = _quote(model._meta.db_table), [_quote(name) for name in frame.columns]
    changes = ", ".join(f"{column} = changes.{column}" for column in columns if column != '"id"')
    with connection.cursor() as cursor:
        cursor.execute(f"CREATE TEMPORARY TABLE changes AS SELECT {', '.join(columns)} FROM {table} LIMIT 0")
        _load("changes", frame)
        cursor.execute(f"UPDATE {table} SET {changes} FROM changes WHERE {table}.id = changes.id")
        cursor.execute("DROP TABLE changes")


def read(queryset: models.QuerySet[Any], *names: str, **renamed: str) -> pl.DataFrame:
    """Read the named fields of a queryset into a frame. `column="lookup"` reads a field under another name."""
    lookups = {name: name for name in names} | renamed
    query = queryset.values_list(*lookups.values()).query
    compiler = query.get_compiler(connection=connection)
    try:
        sql, params = compiler.as_sql()
    except EmptyResultSet:
        sql, params = "", ()
    fields = (column.output_field for column, *_ in compiler.select)
    dtypes = {
        name: _DTYPES.get(field.get_internal_type(), pl.String) for name, field in zip(lookups, fields, strict=True)
    }
    if not sql:
        return pl.DataFrame(schema=dtypes)
    return (_copy_out if connection.vendor == "postgresql" else _fetch)(sql, params, dtypes)


def _quote(name: str) -> str:
    return connection.ops.quote_name(name)


def _load(table: str, frame: pl.DataFrame) -> None:
    target = f"{_quote(table)} ({', '.join(map(_quote, frame.columns))})"
    with connection.cursor() as cursor, connection.wrap_database_errors:
        (_copy_in if connection.vendor == "postgresql" else _insert_many)(cursor, target, frame)


def _copy_in(cursor: Any, target: str, frame: pl.DataFrame) -> None:
    with cursor.copy(f"COPY {target} FROM STDIN (FORMAT csv)") as copy:
        for part in frame.iter_slices(_ROWS_PER_SLICE):
            buffer = io.BytesIO()
            part.write_csv(buffer, include_header=False, quote_style="non_numeric")
            copy.write(buffer.getbuffer())


def _insert_many(cursor: Any, target: str, frame: pl.DataFrame) -> None:
    """Insert many rows with each statement, which is cheaper and frees the GIL while SQLite works."""
    frame = pl.DataFrame([column.cast(pl.String) if column.dtype == pl.Date else column for column in frame])
    placeholders = f"({','.join('?' * frame.width)})"
    for rows in _ROWS_PER_INSERT:
        if rows * frame.width <= _MAX_SQLITE_PARAMETERS and (row_count := frame.height // rows * rows):
            # OR FAIL saves SQLite from keeping a journal for each statement. The transaction undoes a failure.
            statement = f"INSERT OR FAIL INTO {target} VALUES {','.join([placeholders] * rows)}"
            cursor.executemany(statement, _parameter_lists(frame.head(row_count), rows))
            frame = frame.slice(row_count)


def _parameter_lists(frame: pl.DataFrame, rows: int) -> Iterator[list[Any]]:
    """Yield the parameters of each statement of `rows` rows.

    Only a few lists are built at a time, so that the values are still in the processor's cache when they are bound.
    """
    width, size = frame.width, rows * frame.width
    for part in frame.iter_slices(_ROWS_PER_INSERT[0]):
        values: list[Any] = [None] * (width * part.height)
        for index, column in enumerate(part):
            values[index::width] = column.to_list()
        yield from [values] if len(values) == size else (values[at : at + size] for at in range(0, len(values), size))


def _copy_out(sql: str, params: Any, schema: dict[str, Any]) -> pl.DataFrame:
    buffer = io.BytesIO()
    # Django's cursor takes no parameters for COPY while it is recording queries.
    command = connection.ops.compose_sql(f"COPY ({sql}) TO STDOUT (FORMAT csv, HEADER)", params)  # type: ignore[attr-defined]
    with connection.cursor() as cursor, connection.wrap_database_errors, cursor.copy(command) as copy:
        buffer.writelines(copy)
    flags = [name for name, dtype in schema.items() if dtype == pl.Boolean]
    frame = pl.read_csv(
        buffer.getvalue(),
        has_header=False,
        skip_lines=1,
        raise_if_empty=False,
        schema=schema | dict.fromkeys(flags, pl.String),
    )
    return frame.with_columns(pl.col(flags) == "t")


def _fetch(sql: str, params: Any, schema: dict[str, Any]) -> pl.DataFrame:
    parts = [pl.DataFrame(schema=schema)]
    with connection.cursor() as cursor:
        cursor.execute(sql, params)
        while rows := cursor.fetchmany(_ROWS_PER_SLICE):
            columns = zip(schema.items(), zip(*rows, strict=True), strict=True)
            parts.append(pl.DataFrame([pl.Series(name, values, dtype) for (name, dtype), values in columns]))
    return pl.concat(parts, rechunk=True)
