"""The SQL as text: its layout, and the dialects that no test can run in their own database."""

import re
from datetime import datetime, timedelta
from decimal import Decimal

import polars as pl
import pytest
import sqlglot
from sqlglot import exp

import polars_optbin as ob
from polars_optbin.io.export.sql.dialects import DIALECTS
from polars_optbin.io.export.sql.standard import QueryLimits
from tests.cases import MARKUP, NAMES, TEXTS, UNPRINTABLE, case
from tests.helpers import F, close
from tests.io.export.databases import DuckDB
from tests.io.export.models import LOANS, card_and_rows, every_case, scored
from tests.scorecard.card.mixes import ROWS, mixed_card

WRITTEN = ["databricks", "bigquery", "snowflake", "tsql", "oracle"]


def conditions(bins, dialect):
    return re.findall(r"WHEN (.*) THEN", bins.to_sql("loans", dialect, "index"))[1:]


def test_each_bin_has_a_line_with_a_plain_edge():
    bins, _ = case([1.0, 2.0, 3.0, -9.0], [*F, (5, 5)], cutpoints=[1.1, 2], special_values=[-9])
    assert bins.to_sql("risk.loans", "postgres", "index").splitlines() == [
        "SELECT",
        "  t.*,",
        "  CASE",
        """    WHEN t."x" IS NULL OR t."x" = CAST('NaN' AS NUMERIC) THEN 0""",
        '    WHEN t."x" = -9 THEN 4',
        '    WHEN t."x" <= 1.1 THEN 1',
        '    WHEN t."x" <= 2 THEN 2',
        "    ELSE 3",
        '  END AS "x_index"',
        'FROM "risk"."loans" AS t',
    ]


@pytest.mark.parametrize("dialect", DIALECTS)
def test_a_card_has_short_lines_and_states_each_bin_once(dialect):
    card, rows = card_and_rows("plain")
    hides_working_columns = dialect not in ("sqlite", "mysql")
    for columns in [rows.columns, None][: 1 + hides_working_columns]:
        query = card.to_sql("loans", dialect, columns=columns, points=True, reasons=3)
        assert query.count("'mortgage") == 1
        assert max(map(len, query.splitlines())) < 150


@pytest.mark.parametrize("dialect", DIALECTS)
def test_many_levels_are_wrapped_and_all_there(dialect):
    levels = [f"level {n}" for n in range(2500)]
    bins, _ = case(levels, [(1, 1)] * 2500, groups=[levels[:2400], levels[2400:]])
    query = bins.to_sql("loans", dialect)
    assert max(map(len, query.splitlines())) < 100
    lengths = [len(each.expressions) for each in sqlglot.parse_one(query, dialect).find_all(exp.In)]
    assert sum(lengths) == 2500
    assert max(lengths) == (1000 if dialect == "oracle" else 2400)


def spelt_out(node):
    """The text that a literal, or a concatenation of literals and codes, stands for."""
    if isinstance(node, exp.Cast):
        return spelt_out(node.this)
    if isinstance(node, exp.Literal | exp.National):
        return node.name if node.is_string or isinstance(node, exp.National) else chr(node.to_py())
    return "".join(map(spelt_out, node.iter_expressions()))


@pytest.mark.parametrize("dialect", WRITTEN)
def test_texts_parse_back_intact_and_hold_nothing_that_a_client_changes(dialect):
    texts = [*TEXTS, *MARKUP, *UNPRINTABLE]
    bins, _ = case(texts, [(1, 1)] * len(texts), groups=[texts])
    query = bins.to_sql("a b.c'd", dialect, "index")
    [parsed] = sqlglot.parse(query, dialect)
    assert [part.name for part in parsed.find(exp.Table).parts] == ["a b", "c'd"]
    found = [
        re.sub(r"\\x(..)", lambda m: chr(int(m[1], 16)), spelt_out(level))
        for listed in parsed.find_all(exp.In)
        for level in listed.expressions
    ]
    assert sorted(found) == sorted(text + "|" * (dialect == "tsql") for text in texts)
    substituted = {"databricks": "$", "tsql": "$(", "oracle": "&", "snowflake": "&"}
    assert substituted.get(dialect, "\a") not in query
    assert query.replace("\n", "").isprintable()


@pytest.mark.parametrize("dialect", DIALECTS)
def test_names_parse_back_intact_or_are_refused(dialect):
    barred = {"bigquery": "\\`.\n", "oracle": '"', "spark": "{", "databricks": "{"}
    for name in [*NAMES, "${x}"]:
        bins = case([1, 2, 3], F, name=name)[0]
        if set(name) & set(barred.get(dialect, "")):
            with pytest.raises(ob.OptBinError, match="rename"):
                bins.to_sql("loans", dialect)
        else:
            [query] = sqlglot.parse(bins.to_sql("loans", dialect), dialect)
            assert {each.name for each in query.find_all(exp.Column) if each.table} == {"*", name}


@pytest.mark.parametrize(
    ("dialect", "lacking"),
    [*zip(WRITTEN, [{pl.Time}, set(), {pl.Duration}, {pl.Duration}, {pl.Time}], strict=True)],
)
def test_written_dialects_parse_for_every_type_that_they_have(dialect, lacking):
    refused = set()
    for binning, values in every_case():
        if values.name.startswith("many") or values.name.removesuffix(", left") in NAMES:
            continue
        try:
            query = ob.BinningSet([binning]).to_sql("loans", dialect)
        except ob.OptBinError:
            refused.add(values.dtype.base_type())
        else:
            assert isinstance(sqlglot.parse_one(query, dialect), exp.Select)
    assert refused == lacking


# Snowflake's and Oracle's own names, as their manuals define them.
_STAND_INS = """
CREATE TABLE dual AS SELECT 1;
CREATE MACRO to_binary_double(x) AS CAST(CAST(x AS TEXT) AS DOUBLE);
CREATE MACRO iff(test, a, b) AS IF(test, a, b);
CREATE MACRO get(items, place) AS items[place + 1];
CREATE MACRO array_construct_compact(a, b := NULL, c := NULL, d := NULL, e := NULL, f := NULL) AS
    [x FOR x IN [a, b, c, d, e, f] IF x IS NOT NULL];
CREATE MACRO array_sort(items, up) AS IF(up, list_sort(items), list_reverse_sort(items));
CREATE MACRO array_position(item, items) AS list_position(items, item) - 1;
"""


def in_duckdb(query, dialect, rows):
    """DuckDB stands in for the database. That checks the query's logic, and not its types."""
    database = DuckDB()
    database.load(rows)
    if dialect in ("snowflake", "oracle"):
        database.execute(_STAND_INS)
    if dialect == "snowflake":
        query = query.replace("\\'", "''")
    else:
        query = query.replace("BINARY_DOUBLE_NAN", "TO_BINARY_DOUBLE('NaN')")
        query = query.replace(" COLLATE Latin1_General_BIN2 + N'|')", " || N'|')")
        query = query.replace("DATALENGTH(", "LEN(")
        query = query.replace("NVARCHAR(MAX)", "NVARCHAR")
        query = sqlglot.transpile(query, dialect, "duckdb")[0].replace("INNER JOIN", "CROSS JOIN")
    return database.run(query)


@pytest.mark.parametrize("name", ["tied", "unseen null", 3, 12])
@pytest.mark.parametrize("dialect", WRITTEN[1:])
def test_written_dialects_give_the_reasons_in_translation(dialect, name):
    card, rows = card_and_rows(name) if isinstance(name, str) else (mixed_card(name), ROWS)
    rows = rows.with_row_index("row")
    found = in_duckdb(card.to_sql("loans", dialect, points=True, reasons=4), dialect, rows)
    expected = scored(card, rows, reasons=4)
    assert found.columns == expected.columns
    for column in expected.columns[rows.width :]:
        assert found[column].to_list() == close(expected[column].to_list(), 1e-9)


def test_sql_server_rounds_its_old_datetime_as_a_driver_does_where_that_matters():
    moments = [datetime(2024, 1, 1, 0, 0, 0, n) for n in (3000, 10_000, 20_000)]
    bins, _ = case(moments, F, cutpoints=moments[:2])
    query = " ".join(bins.to_sql("loans", "tsql", "index").split())
    assert (
        "WHEN CASE WHEN SQL_VARIANT_PROPERTY(t.[x], 'BaseType') = 'datetime' "
        "THEN CAST(t.[x] AS DATETIME2(3)) ELSE t.[x] END "
        "<= CAST('2024-01-01 00:00:00.003' AS DATETIME2) THEN 1 "
        "WHEN t.[x] <= CAST('2024-01-01 00:00:00.01' AS DATETIME2) THEN 2"
    ) in query


@pytest.mark.parametrize(
    ("dialect", "edge", "dtype", "literal"),
    [
        ("oracle", 0.25, pl.Float64, "0.25"),
        ("oracle", 1.5e300, pl.Float64, "TO_BINARY_DOUBLE('15e299')"),
        ("oracle", 0.5, pl.Float32, "TO_BINARY_DOUBLE(0.5)"),
        ("oracle", timedelta(hours=-25), pl.Duration, "TO_DSINTERVAL('-1 01:00:00')"),
        (
            "oracle",
            datetime(2024, 1, 1),
            pl.Datetime("us", "UTC"),
            "TIMESTAMP '2024-01-01 00:00:00 +00:00'",
        ),
        ("tsql", 0.00125, pl.Float64, "0.00125e0"),
        ("bigquery", Decimal("0.105"), pl.Decimal(10, 2), "BIGNUMERIC '0.10'"),
        ("bigquery", 2**63, pl.UInt64, "BIGNUMERIC '9223372036854775808'"),
        ("snowflake", 1 / 3, pl.Float64, "CAST('0.3333333333333333' AS DOUBLE)"),
        ("sqlite", 0.25, pl.Float64, "0.25"),
    ],
)
def test_edges_have_the_forms_of_the_manuals(dialect, edge, dtype, literal):
    stored = Decimal(1) if dtype == pl.Decimal else edge
    *guards, condition = conditions(case([stored], F[:1], dtype, cutpoints=[edge])[0], dialect)
    assert len(guards) == (2 if dialect == "sqlite" else 0)
    assert condition.partition(" <= ")[2] == literal


def test_oracle_warns_that_its_empty_text_is_null():
    bins, _ = case(["", "a", "b"], F)
    with pytest.warns(ob.OptBinWarning, match="'x' has the level ''.* as missing"):
        assert len(conditions(bins, "oracle")) == 2


def test_a_query_past_the_limits_of_its_dialect_gets_a_warning(monkeypatch):
    levels = [f"level {n}" for n in range(2000)]
    bins, _ = case(levels[:70], [(1, 1)] * 70, groups=[levels[:30], levels[30:70]])
    monkeypatch.setattr(
        type(DIALECTS["tsql"]), "limits", QueryLimits(constants_in_an_expression=69)
    )
    with pytest.warns(ob.OptBinWarning, match=r"has \d\d constants.*tsql takes 69"):
        bins.to_sql("loans", "tsql")
    with pytest.warns(ob.OptBinWarning, match="2,002 columns.*sqlite takes 2,000"):
        card_and_rows("plain")[0].to_sql("t", "sqlite", columns=levels)


def test_postgres_warns_of_a_name_that_it_would_cut():
    with pytest.warns(ob.OptBinWarning, match="63 bytes"):
        case([1, 2, 3], F, name="x" * 60)[0].to_sql("loans", "postgres")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"dialect": "db2"}, "choose 'duckdb'.* or 'oracle'"),
        ({"table": ""}, "no way to write"),
        ({"dialect": "bigquery", "columns": ["emp.var.rate"]}, "no way to write"),
        ({"table": None}, "a name such as"),
        ({"columns": [1]}, "a list of names"),
        ({"columns": ["Score"]}, "already has the column 'score'"),
        ({"columns": ["reason_1"], "reasons": 1}, "already has the column 'reason_1'"),
        ({"reasons": -1}, "reasons=-1"),
        ({"points": "yes"}, "True or False"),
    ],
)
def test_wrong_arguments(arguments, message):
    with pytest.raises(ob.OptBinError, match=message):
        card_and_rows("plain")[0].to_sql(**{"table": "loans"} | arguments)


@pytest.mark.parametrize(
    ("target_type", "arguments", "message"),
    [
        ("continuous", {"output": "woe"}, "for a continuous target; it must be 'mean'"),
        ("binary", {"output": "mean"}, "for a binary target"),
        ("multiclass", {"output": "event_rate"}, "for a multiclass target"),
        ("multiclass", {"suffix": ""}, "several columns cannot replace one"),
    ],
)
def test_what_has_no_meaning_for_the_target_is_refused(target_type, arguments, message):
    target = "y" if target_type == "binary" else "year"
    with pytest.raises(ob.OptBinError, match=message):
        ob.fit(LOANS, target, "age", target_type=target_type).to_sql("loans", **arguments)


def test_names_that_differ_in_case_alone_are_refused_where_they_would_be_one():
    grade = pl.col("year").replace_strict({2020: "a", 2021: "A", 2022: "b"})
    classes = ob.fit(LOANS, grade, "age", target_type="multiclass")
    columns = ob.fit(LOANS.with_columns(AGE="income"), "y", ["age", "AGE"])
    for bins in (classes, columns):
        with pytest.raises(ob.OptBinError, match="for one name"):
            bins.to_sql("loans", "duckdb")
        assert bins.to_sql("loans", "postgres").count("END AS DOUBLE") == 2 + (bins is classes)
