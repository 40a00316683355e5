"""The views `stage.table`, each of which holds every stored version of one table."""

import glob
import logging
from collections.abc import Iterable

import duckdb

from regen_model.store.layout import Store

logger = logging.getLogger(__name__)


def rebuild_views(catalog: duckdb.DuckDBPyConnection, store: Store) -> None:
    """Make the view of every table that the catalog lists, and drop the others."""
    stale = "SELECT schema_name, view_name FROM duckdb_views() WHERE NOT internal"
    for stage, table in catalog.execute(stale).fetchall():
        catalog.execute(f"DROP VIEW {_name(stage)}.{_name(table)}")
    listed = """SELECT DISTINCT stage, name FROM artifact_files JOIN artifacts USING (artifact_id)
                WHERE row_count IS NOT NULL"""
    make_views(catalog, store, catalog.execute(listed).fetchall())


def make_views(
    catalog: duckdb.DuckDBPyConnection, store: Store, tables: Iterable[tuple[str, str]]
) -> None:
    """Columns are matched by name, so a version that lacks one gives nulls."""
    for stage, table in tables:
        pattern = f"{glob.escape(str(store.root / 'tables' / stage / table))}/*.parquet"
        catalog.execute(f"CREATE SCHEMA IF NOT EXISTS {_name(stage)}")
        try:
            catalog.execute(f"""
                CREATE OR REPLACE VIEW {_name(stage)}.{_name(table)} AS
                SELECT v.version, v.artifact_id, t.* EXCLUDE (filename)
                FROM read_parquet({_text(pattern)}, union_by_name = true, filename = true,
                                  hive_partitioning = false) AS t
                JOIN main.artifact_files AS f
                  ON t.filename = {_text(f"{store.root}/")} || f.path
                JOIN main.versions AS v ON v.artifact_id = f.artifact_id
            """)
        except duckdb.Error as error:
            logger.warning("The SQL view %s.%s could not be made: %s", stage, table, error)


def _name(identifier: str) -> str:
    return '"' + identifier.replace('"', '""') + '"'


def _text(value: str) -> str:
    return "'" + value.replace("'", "''") + "'"
