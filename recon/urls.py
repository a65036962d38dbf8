"""Every address that Tieout answers. Released addresses must keep working."""

from django.contrib import admin
from django.contrib.auth.views import LogoutView
from django.urls import path, re_path

from recon.api import api, guard
from recon.models import AgencyFile, Report, Upload
from recon.web import health
from recon.web.books import by_hand, matches, positions
from recon.web.breaks import detail, queue
from recon.web.cases import cases, chasing
from recon.web.cash import custody, settlement
from recon.web.common import errors
from recon.web.common.access import tries_a_change
from recon.web.days import home
from recon.web.people import audit, login, sign_on
from recon.web.reports import checks, reports
from recon.web.settings import schedule
from recon.web.trades import exposure, obligations, pools, trades
from recon.web.uploads import factors, mappings, uploads, withdrawal

admin.autodiscover()
handler400, handler404, handler500 = errors.bad_request, errors.not_found, errors.server_error
_withdraw = tries_a_change(withdrawal.withdraw)

urlpatterns = [
    path("", home.home, name="home"),
    path("days/<str:day>/sign", home.sign_ready_accounts, name="sign_ready"),
    path("days/<int:account_id>/<str:day>/", home.account_day, name="day"),
    path("days/<int:account_id>/<str:day>/sign", home.sign_day, name="sign"),
    path("sign-offs/<int:pk>/pack", home.evidence_pack, name="pack"),
    path("uploads/", uploads.uploads, name="uploads"),
    path("uploads/send", uploads.send, name="send"),
    path("uploads/books-template.csv", uploads.books_template, name="books_template"),
    path("uploads/<int:pk>/", uploads.upload, name="upload"),
    path("uploads/<int:pk>/original", uploads.original, name="original"),
    path("uploads/<int:pk>/again", uploads.load_again, name="load_again"),
    path("uploads/<int:pk>/answer", mappings.answer, name="answer"),
    path("uploads/<int:pk>/columns", mappings.columns, name="columns"),
    path("uploads/<int:pk>/preview", mappings.preview, name="preview"),
    path("uploads/mappings/", mappings.mappings, name="mappings"),
    path("uploads/mappings/<int:pk>/forget", mappings.forget, name="forget_mapping"),
    path("uploads/<int:pk>/set-aside", uploads.set_aside, name="set_aside"),
    path("uploads/<int:pk>/withdraw", _withdraw, {"model": Upload}, name="withdraw_upload"),
    path("uploads/<int:pk>/reinstate", withdrawal.reinstate, {"model": Upload}, name="reinstate_upload"),
    path("uploads/<int:pk>/month", factors.give_month, name="give_month"),
    path("factors/", factors.agency_files, name="agency_files"),
    path("factors/<int:pk>/", factors.agency_file, name="agency_file"),
    path("factors/<int:pk>/lines/<int:line>/", factors.agency_file, name="agency_line"),
    path("factors/<int:pk>/withdraw", _withdraw, {"model": AgencyFile}, name="withdraw_factors"),
    path("factors/<int:pk>/reinstate", withdrawal.reinstate, {"model": AgencyFile}, name="reinstate_factors"),
    path("reports/", reports.reports, name="reports"),
    path("reports/<int:pk>/", reports.report, name="report"),
    path("reports/<int:pk>/rows/", reports.rows, name="rows"),
    path("reports/<int:pk>/lines/<int:line>/", reports.record, name="record"),
    path("reports/<int:pk>/restore", reports.restore, name="restore"),
    path("reports/<int:pk>/withdraw", _withdraw, {"model": Report}, name="withdraw_report"),
    path("reports/<int:pk>/reinstate", withdrawal.reinstate, {"model": Report}, name="reinstate_report"),
    path("reports/<int:pk>/checks/<path:family>/<slug:rule>/", checks.rule, name="rule"),
    path("reports/<int:pk>/roll-forward/", checks.roll, name="roll"),
    path("reports/<int:pk>/matches/", matches.books, name="books"),
    path("reports/<int:pk>/matches/preview", by_hand.preview, name="preview_match"),
    path("reports/<int:pk>/matches/decide", by_hand.pair, name="pair"),
    path("reports/<int:pk>/matches/translate", matches.translate, name="translate"),
    path("reports/<int:pk>/positions/", positions.positions, name="positions"),
    path("matches/<int:pk>/", by_hand.review, name="review_match"),
    path("matches/<int:pk>/approve", by_hand.approve_or_decline, {"approved": True}, name="approve_match"),
    path("matches/<int:pk>/decline", by_hand.approve_or_decline, {"approved": False}, name="decline_match"),
    path("breaks/", queue.queue, name="breaks"),
    path("cases/", cases.cases, name="cases"),
    path("cases/<int:pk>/", cases.case, name="case"),
    re_path(r"^cases/export\.(?P<form>csv|xlsx)$", cases.export, name="export_cases"),
    path("chasing/", chasing.chasing, name="chasing"),
    path("chasing/query/", chasing.query, name="query"),
    path("chasing/record", chasing.record, name="record_query"),
    path("chasing/sent/<int:pk>/", chasing.sent_query, name="sent_query"),
    re_path(r"^cases/corrections\.(?P<form>csv|xlsx)$", cases.corrections, name="corrections"),
    path("schedule/", schedule.proposed, name="schedule"),
    path("schedule/accept", schedule.accept, name="accept_schedule"),
    re_path(r"^breaks/export\.(?P<form>csv|xlsx)$", queue.export, name="export"),
    path("breaks/views", queue.save_view, name="save_view"),
    path("breaks/views/<int:pk>/delete", queue.delete_view, name="delete_view"),
    path("breaks/act", detail.act, name="act"),
    path("breaks/<int:pk>/", detail.detail, name="break"),
    path("breaks/<int:pk>/next", detail.step, {"direction": "next"}, name="next_break"),
    path("breaks/<int:pk>/previous", detail.step, {"direction": "previous"}, name="previous_break"),
    path("breaks/<int:pk>/attach", detail.attach, name="attach"),
    path("attachments/<int:pk>", detail.attachment, name="attachment"),
    path("search/", trades.search, name="search"),
    path("trades/<int:account_id>/<slug:number>/", trades.trade, name="trade"),
    path("obligations/<int:account_id>/<slug:number>/", obligations.obligation, name="obligation"),
    path("pools/<slug:number>/", pools.pool, name="pool_number"),
    path("pools/<slug:number>/<slug:cusip>/", pools.pool, name="pool"),
    path("cash/", settlement.cash, name="cash"),
    path("cash/rows/", settlement.cash_rows, name="cash_rows"),
    path("cash/aggregate-name", settlement.name_aggregate, name="name_aggregate"),
    path("cash/export.csv", settlement.cash_export, name="cash_export"),
    path("exposure/", exposure.exposure, name="exposure"),
    path("entitlements/", custody.entitlements, name="entitlements"),
    path("activity/", custody.activity, name="activity"),
    path("audit/", audit.audit, name="audit"),
    path("profile/", login.profile, name="profile"),
    path("profile/tokens", login.issue_token, name="issue_token"),
    path("profile/tokens/<int:pk>/revoke", login.revoke_token, name="revoke_token"),
    path("login/", login.log_in, name="login"),
    path("login/link/<slug:key>/", sign_on.login_link, name="login_link"),
    path("sign-on/", sign_on.begin, name="sign_on"),
    path("sign-on/done", sign_on.finish, name="signed_on"),
    path("logout/", LogoutView.as_view(), name="logout"),
    path("setup/<slug:key>/", login.set_up, name="setup"),
    path("health", health.health, name="health"),
    path("api/v1/", guard.urls(api)),
    path("admin/login/", login.admin_login, name="admin_login"),
    path("admin/password_change/", login.admin_password, name="admin_password"),
    path("admin/", admin.site.urls),
]
