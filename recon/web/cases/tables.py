"""The table of cases on the Cases page."""

from django.utils.html import format_html

from recon.models import Case, User
from recon.models.cases import Whose
from recon.web.common.tables import PROSE, Amount, Code, Count, Table, Text


class CaseTable(Table):
    cause = Text("Cause")
    account = Code("Account")
    summary = Text("What happened", orderable=False, attrs=PROSE)
    whose = Text("Whose", orderable=False)
    remedy = Text("To do", orderable=False)
    owners = Text("Owner", orderable=False, empty_values=())
    open_breaks = Count("Breaks")
    par_in_doubt = Amount("Par in doubt")
    cash_in_doubt = Amount("Cash in doubt")

    def render_cause(self, value: str, record: Case) -> str:
        return format_html('<a href="{}">{}</a>', record.get_absolute_url(), value)

    def render_whose(self, value: Whose) -> str:
        return str(value.label)

    def render_owners(self, record: Case) -> str:
        if "owners" not in self.about:  # look up the owners once, for all the cases on this page
            shown = self.about["now"].breaks.filter(case__in=[row.record.pk for row in self.paginated_rows])
            users = dict(User.objects.values_list("pk", "username")) | {None: "nobody"}
            self.about["owners"] = [(case, users[owner]) for case, owner, _ in shown.counted_by("case", "owner")]
        names = sorted(name for case, name in self.about["owners"] if case == record.pk)
        return "–" if names == ["nobody"] else ", ".join(names)
