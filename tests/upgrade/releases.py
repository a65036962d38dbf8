"""A week that a release stored, opened by the checkout. It needs git history, so only CI asks for it, by name."""

import json
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from recon.storage.paths import ROOT
from tests.build import T1
from tests.chain import OBLIGATION
from tests.deployment import Deployment
from tests.processes.services import Postgres

RELEASES = ["5071e20", "eb8f705"]  # oldest first; add each release's commit

# By account. A code that ends in S has its days signed, and one in U does not.
WRONGLY_CLEARED = {
    stem + ending: difference
    for stem, difference in {
        "PAR": ("open_par", 1_000_000),  # 3,000,000 less 1,000,000 settled, against 1,000,000 open
        "PRC": ("book_terms", 5_000),  # half a point on 1,000,000
        "MKT": ("market_value", 5),
        "DRP": ("trade_dropped", 1_000_000),
    }.items()
    for ending in "US"
}
# What people did to the breaks of the account WORK: status, owner, reason, proposer and approver.
WORKED = {
    ("market_value", "5800000001"): ("waiting", "bob", "", None, None),
    ("market_value", "5800000002"): ("resolved", "ann", "rounding", "ann", "sue"),
    ("market_value", "5800000003"): ("pending", "ann", "timing", "ann", None),
    ("market_value", "5800000004"): ("cleared", "ann", "", None, None),  # by the next day's report
    ("market_value", "5800000005"): ("cleared", None, "", None, None),  # by a correction
    ("market_value", "5800000007"): ("cleared", "ann", "", None, None),  # by a tolerance
    ("not_on_books", "5800000006"): ("cleared", None, "", None, None),  # by the match by hand
    ("not_at_street", "TYPO"): ("cleared", None, "", None, None),
    ("book_terms", "5800000006"): ("resolved", "ann", "written_off", "ann", "sue"),
    ("cusip_footer", "01F0526B3/202611"): ("resolved", "ann", "rounding", "ann", "sue"),
}
TABLES = ("break", "check", "report", "signoff", "auditentry")

pytestmark = pytest.mark.processes


@pytest.fixture(scope="session")
def postgres():
    server = Postgres()
    yield server
    server.remove()


@pytest.fixture(
    scope="module",
    params=[  # each week is stored once, by the worker that takes its group
        pytest.param((release, database), marks=pytest.mark.xdist_group(release + database))
        for release in RELEASES
        for database in ("sqlite", "postgresql")
    ],
    ids="-".join,
)
def week(request, tmp_path_factory):
    """What the release stored and showed, and `site`: that data once the checkout has migrated it."""
    release, database = request.param
    folder = tmp_path_factory.mktemp(release)
    server = request.getfixturevalue("postgres") if database == "postgresql" else None
    env = {"DATABASE_URL": server.create("upgraded")} if server else {}

    old = installed(release, folder, **env)
    call(old, "week", "store")
    # Were the checkout's code imported by mistake, nothing would be upgraded and every test would pass.
    assert migrations(old) == {path.stem for path in (folder / "code/recon/migrations").glob("0*.py")}
    columns = {table: columns_of(old, table) for table in TABLES}
    held = SimpleNamespace(release=release, server=server, folder=folder, columns=columns)
    held.rows, held.breaks, held.listed = rows(old, columns), breaks(old), listed(old)
    held.checksums = {
        "pack": old.query("SELECT id, pack_checksum FROM recon_signoff ORDER BY id"),
        "attachment": old.query("SELECT id, checksum FROM recon_attachment ORDER BY id"),
        "original": old.query("SELECT id, checksum FROM recon_upload ORDER BY id"),
    }
    if not server:
        old.run("backup", "backup.zip")

    held.site = Deployment(folder, **env)
    held.site.run("migrate")
    return held


@pytest.fixture
def site(week, tmp_path):
    """A copy of the upgraded data, for a test to change."""
    shutil.copytree(week.site.data, tmp_path / "data")
    return Deployment(tmp_path, **{"DATABASE_URL": week.server.create("copy", "upgraded")} if week.server else {})


def installed(release, folder, **env):
    subprocess.run(["git", "archive", "--output", folder / "code.zip", release], cwd=ROOT, check=True)
    shutil.unpack_archive(folder / "code.zip", folder / "code")
    old = Deployment(folder, (sys.executable, folder / "code/manage.py"), **env)
    old.run("migrate")
    return old


def call(site, script, function):
    """By its path, since a release's `tests` package has no such script, or an older one."""
    path = str(Path(__file__).with_name(f"{script}.py"))
    code = f"import json, runpy; print(json.dumps(runpy.run_path({path!r})[{function!r}]()))"
    return json.loads(site.run("shell", "--no-imports", "-c", code).stdout)


def migrations(site):
    return {name for (name,) in site.query("SELECT name FROM django_migrations WHERE app = 'recon'")}


def columns_of(site, table):
    source = f"pragma_table_info('recon_{table}')"
    if site.env.get("DATABASE_URL"):
        source = f"(SELECT column_name AS name FROM information_schema.columns WHERE table_name = 'recon_{table}') c"
    return [name for (name,) in site.query(f"SELECT name FROM {source}")]


def rows(site, columns):
    found = {}
    for table, names in columns.items():
        quoted = ", ".join(f'"{name}"' for name in names)
        values = site.query(f"SELECT {quoted} FROM recon_{table} ORDER BY id")
        found[table] = [dict(zip(names, row, strict=True)) for row in values]
    return found


def breaks(site, where="TRUE"):
    """Each break as people see it, by account, rule and subject. Amounts are in cents."""
    shown = {name: f"b.{name}" for name in ("id", "status", "amount", "reason", "note", "standing")}
    dates = ("first_seen", "business_date", "cleared_on", "resolved_on", "due")
    shown |= {name: f"CAST(b.{name} AS text)" for name in dates}
    shown |= {
        who: f"(SELECT username FROM recon_user WHERE id = {who}_id)" for who in ("owner", "proposer", "approver")
    }
    values = site.query(
        f"SELECT code, rule, subject, {', '.join(shown.values())}"
        f" FROM recon_break b JOIN recon_account a ON a.id = b.account_id WHERE {where}"
    )
    found = {row[:3]: dict(zip(shown, row[3:], strict=True)) for row in values}
    assert len(found) == len(values), "a break has a twin"
    return found


def of(found, *codes):
    return {key: item for key, item in found.items() if key[0] in codes}


def worked(found):
    names = ("status", "owner", "reason", "proposer", "approver")
    return {key[1:]: tuple(item[name] for name in names) for key, item in of(found, "WORK").items()}


def listed(site):
    return json.loads(site.run("breaks", "--all", "--format", "json").stdout)


def downloads(site):
    return {name: list(map(tuple, files)) for name, files in call(site, "opened", "downloads").items()}


def changed_days(site):
    return site.query(
        "SELECT code, CAST(business_date AS text) FROM recon_signoff s JOIN recon_account a ON a.id = s.account_id"
        " WHERE changed_at IS NOT NULL ORDER BY 1, 2"
    )


def test_the_release_stored_the_week_that_was_meant(week):
    assert {report["layout"] for report in week.rows["report"]} == {
        *("open_commitment", "open_commitment_compressed", "purchase_sale_rje", "purchase_sale_ndm", "factor_update"),
        *("books", "divrdp", "pershing_intraday", "pershing_batch"),
    }
    assert {entry["action"] for entry in week.rows["auditentry"]} >= {
        *("file rejected", "assigned", "commented", "attached", "due date set", "proposed", "approved"),
        *("matched by hand", "setting added", "day signed"),
    }
    assert worked(week.breaks) == WORKED
    assert len(week.rows["signoff"]) == 5 + 3 + 7  # simulated, worked and wrongly cleared
    if week.release == RELEASES[0]:
        for code, (rule, _) in WRONGLY_CLEARED.items():
            assert week.breaks[code, rule, T1]["status"] == "cleared", code


def test_migrating_changes_no_break_report_or_signed_day(week):
    assert migrations(week.site) == {path.stem for path in (ROOT / "recon/migrations").glob("0*.py")}
    now = rows(week.site, week.columns)
    for table in ("break", "report", "signoff"):
        assert now[table] == week.rows[table], table
    assert listed(week.site) == week.listed


def test_the_audit_trail_is_whole(week):
    before = week.rows["auditentry"]
    assert rows(week.site, week.columns)["auditentry"][: len(before)] == before
    assert b"The audit trail is whole" in week.site.run("verify_audit").stdout


def test_packs_attachments_and_originals_download_unchanged(week, site):
    assert downloads(site) == week.checksums


def test_the_main_pages_open(week, site):
    statuses = call(site, "opened", "pages")
    assert {address: status for address, status in statuses.items() if status != 200} == {}
    assert statuses.keys() >= {
        *(f"/breaks/{item['id']}/" for item in week.rows["break"]),
        *(f"/reports/{report['id']}/rows/" for report in week.rows["report"]),
        *(f"/days/{signed['account_id']}/{signed['business_date']}/" for signed in week.rows["signoff"]),
    }


def test_an_unchanged_day_does_not_differ_from_its_snapshot(week, site):
    found = call(site, "opened", "differences_from_snapshots")
    # The first release signed this day with a break cleared that no check had compared. A new pack would show it open.
    expected = {"MKTS 2025-11-17": 1} if week.release == "5071e20" else {}
    assert found and {day: len(changes) for day, changes in found.items() if changes} == expected


def test_reconciling_and_sending_every_file_again_change_nothing(week, site):
    migrated = rows(site, week.columns)["check"]
    call(site, "opened", "reconcile_all")
    assert site.query("SELECT code FROM recon_account WHERE revision > reconciled_revision") == []
    sent = sorted((week.folder / "sent").iterdir())
    said = site.run("ingest", *sent).stdout.decode().splitlines()
    assert [path.name for path in sent if f"{path.name}: already held" not in said] == []
    now = rows(site, week.columns)
    for table in ("break", "signoff", "report"):
        assert now[table] == week.rows[table], table
    # A migration gives each check's inputs their typed form, and changes nothing else of it.
    assert now["check"] == migrated
    assert [row | {"inputs": None} for row in migrated] == [row | {"inputs": None} for row in week.rows["check"]]


def test_the_next_day_carries_the_old_breaks_on(week, site):
    site.run("ingest", week.folder / "next")
    # The simulated desk undoes Friday's faults with no P&S row, which makes new events on the same trades.
    now = breaks(site, "standing OR first_seen < '2025-11-24' OR code NOT IN ('ALFA', 'BRAV')")

    assert worked(now) == WORKED
    for key, was in of(week.breaks, "WORK").items():
        carried = {} if was["status"] == "cleared" else {"business_date": "2025-11-24"}
        if key == ("WORK", "market_value", T1):
            carried |= {"amount": 2_000_000_00}  # and the due date that a person set
        assert now[key] == was | carried, key

    # The next day's files lack settled par and the price, so they are no evidence.
    assert {key[1]: item["status"] for key, item in of(now, "LEFT").items()} == {
        "open_par": "open",
        "book_terms": "open",
    }
    for key, was in of(week.breaks, "LEFT").items():
        assert [now[key][name] for name in ("id", "owner", "first_seen", "due")] == [
            was[name] for name in ("id", "owner", "first_seen", "due")
        ]

    # The simulated desk's next day has no fault, which ends a state but not an event.
    for key, was in of(week.breaks, "ALFA", "BRAV", "00000731", "7EX").items():
        if was["standing"]:
            assert (now[key]["id"], now[key]["owner"], now[key]["cleared_on"]) == (
                was["id"],
                was["owner"],
                "2025-11-24",
            )
        else:
            assert now[key] == was, key
    assert changed_days(site) == changed_days(week.site)


def test_applying_settings_again_brings_back_what_was_wrongly_cleared(week, site):
    call(site, "opened", "apply_again")
    now = breaks(site)

    names = ("id", "status", "owner", "amount", "cleared_on")
    assert {code: [now[code, rule, T1][name] for name in names] for code, (rule, _) in WRONGLY_CLEARED.items()} == {
        code: [week.breaks[code, rule, T1]["id"], "open", "bob", dollars * 100, None]
        for code, (rule, dollars) in WRONGLY_CLEARED.items()
    }
    assert now.keys() == week.breaks.keys()

    others = {code for code, _, _ in week.breaks} - WRONGLY_CLEARED.keys()
    assert of(now, *others) == of(week.breaks, *others)
    assert [day for day in changed_days(site) if day[0] in others] == []
    # Only the first release's pack for that day shows no open break.
    assert (("MKTS", "2025-11-17") in changed_days(site)) == (week.release == RELEASES[0])
    assert site.query("SELECT id, pack_checksum FROM recon_signoff ORDER BY id") == week.checksums["pack"]
    assert b"The audit trail is whole" in site.run("verify_audit").stdout


def test_a_backup_that_the_release_made_restores(week, tmp_path):
    if week.server:
        pytest.skip("PostgreSQL is backed up with pg_dump")
    site = Deployment(tmp_path)
    site.run("restore", week.folder / "backup.zip")
    assert listed(site) == week.listed  # which migrates, as every command does
    assert rows(site, week.columns)["break"] == week.rows["break"]
    assert downloads(site) == week.checksums
    assert b"The audit trail is whole" in site.run("verify_audit").stdout


def test_old_gaps_open_no_break_until_an_administrator_has_the_history_checked(tmp_path):
    def opened(site):
        return site.query("SELECT rule, subject FROM recon_break WHERE cleared_on IS NULL ORDER BY id")

    old = installed("eb8f705", tmp_path)
    call(old, "week", "gaps")
    before = opened(old)
    assert before == [("fail_listing", OBLIGATION)] * 3  # that release opened one each day

    site = Deployment(tmp_path)
    site.run("migrate")
    call(site, "opened", "reconcile_all")
    assert opened(site) == before and changed_days(site) == []

    site.run("ingest", tmp_path / "next")
    since = [("fail_listing", OBLIGATION), ("missing_report", "tba_net/2025-11-20")]
    now = opened(site)
    assert now[:3] == before and sorted(now[3:]) == since and changed_days(site) == []

    assert call(site, "opened", "preview_history") == {"breaks": {"missing_report": 1}, "signed": ["2025-11-18"]}
    assert opened(site) == now
    call(site, "opened", "check_history")
    assert opened(site) == [*now, ("missing_report", "tba_net/2025-11-18")]
    assert changed_days(site) == [("ALFA", "2025-11-18"), ("ALFA", "2025-11-19")]


@pytest.mark.parametrize("release", RELEASES)
def test_decisions_that_the_columns_had_overwritten_come_back_from_the_audit_trail(release, tmp_path):
    call(installed(release, tmp_path), "week", "decided")
    site = Deployment(tmp_path)
    site.run("migrate")
    made = site.query(
        "SELECT subject, kind, CAST(day AS text), username, d.amount, written_off FROM recon_decision d"
        " JOIN recon_break b ON b.id = item_id LEFT JOIN recon_user u ON u.id = user_id ORDER BY subject, d.id"
    )
    assert [(subject[-1], kind, day[-2:], *rest) for subject, kind, day, *rest in made] == [
        ("1", "proposed", "17", "ann", 5_00, None),
        ("1", "approved", "17", "sue", None, None),
        ("1", "lapsed", "18", None, None, None),
        ("1", "proposed", "18", "sue", 500_00, 500_00),
        ("1", "approved", "18", "sam", None, None),
        ("1", "lapsed", "19", None, None, None),
        ("2", "proposed", "17", "ann", 7_00, None),
        ("2", "sent_back", "17", "sue", None, None),
        ("2", "proposed", "18", "ann", 7_00, None),
        ("2", "approved", "18", "sue", None, None),
        ("2", "reopened", "19", "ann", None, None),
    ]
    assert call(site, "opened", "who_accepted") == [{"1": "ann sue"}, {"1": "sue sam", "2": "ann sue"}, {}]
    site.run("ingest", tmp_path / "next")
    [(why,)] = site.query("SELECT why FROM recon_break WHERE cleared_on IS NOT NULL")
    assert why.endswith("changed by admin.")
    assert b"The audit trail is whole" in site.run("verify_audit").stdout
