"""Creating the first administrator. The setup page needs a key that is shown only on the server's console."""

from django.conf import settings
from django.db import transaction
from django.utils.crypto import constant_time_compare, salted_hmac

from recon.events import audit
from recon.events.types.settings import Added
from recon.models import Role, User


def key() -> str:
    """The key in the setup page's address. It is derived from the installation's secret key."""
    return salted_hmac("first administrator", "", algorithm="sha256").hexdigest()[:32]


def is_open(offered: str) -> bool:
    """Whether the setup page may be used: passwords are on, the offered key is right, and no user exists yet."""
    return settings.PASSWORDS and constant_time_compare(offered, key()) and not User.objects.exists()


@transaction.atomic
def make_first_administrator(user: User) -> User:
    user.role = Role.ADMINISTRATOR
    user.save()
    audit.emit(user, Added.of(user, remark="The first administrator."))
    return user
