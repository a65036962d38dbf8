"""A program adds and changes users through the actions, under the same rules as the admin site."""

import pytest
from django.core.exceptions import PermissionDenied

from recon.desk.access import Refused
from recon.desk.people.actions import sign_on
from recon.desk.people.actions.users import add_user, change_user, set_password
from recon.models import AuditEntry, Identity, Role, User


def test_a_user_who_is_added_without_a_password_cannot_log_in_with_one(users):
    add_user(users.admin, User(username="new", role=Role.ANALYST))
    assert not User.objects.get(username="new").has_usable_password()
    assert AuditEntry.objects.get().detail == "username: new; role: Analyst; email: empty"


def test_the_role_decides_who_may_open_the_admin_site(users):
    change_user(users.admin, users.viewer, role=Role.ADMINISTRATOR)
    change_user(users.admin, users.admin, role=Role.VIEWER)
    assert User.objects.get(is_staff=True, is_superuser=True) == users.viewer


@pytest.mark.parametrize(
    "values", [{"role": Role.VIEWER}, {"is_active": False}, {"username": "viewer"}, {"password": "x"}]
)
def test_losing_the_last_administrator_and_invalid_values_are_refused(users, values):
    with pytest.raises(Refused):
        change_user(users.admin, users.admin, **values)
    assert User.objects.get(username="admin").can(Role.ADMINISTRATOR) and not AuditEntry.objects.exists()


def test_only_a_change_to_is_active_clears_lost_groups(users):
    Identity.objects.create(user=users.viewer, issuer="i", subject="s", lost_groups=True)
    change_user(users.admin, users.viewer, first_name="Pat")
    assert Identity.objects.get().lost_groups
    change_user(users.admin, users.viewer, is_active=False)
    assert not Identity.objects.get().lost_groups


def test_two_users_cannot_share_a_subject(users):
    sign_on.join(users.admin, users.viewer, "s1")
    with pytest.raises(Refused, match="subject of viewer"):
        sign_on.join(users.admin, users.analyst, "s1")


def test_users_set_their_own_password_if_it_is_strong_and_passwords_are_on(users, settings):
    set_password(users.viewer, users.viewer, "a long phrase")
    with pytest.raises(Refused):
        set_password(users.viewer, users.viewer, "short")
    settings.PASSWORDS = False
    with pytest.raises(PermissionDenied):
        set_password(users.admin, users.viewer, "another long phrase")
    assert User.objects.get(username="viewer").check_password("a long phrase")
    assert AuditEntry.objects.get().action == "password changed"
