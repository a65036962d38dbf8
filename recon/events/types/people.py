"""What happens to users' ways of logging in. A change to a user is a change of setting."""

from dataclasses import dataclass

from recon.events.types.event import Event, Ref


@dataclass(frozen=True, kw_only=True)
class OnUser(Event):
    user: Ref

    @property
    def target(self) -> str:
        return f"user {self.user}"


@dataclass(frozen=True, kw_only=True)
class PasswordChanged(OnUser):
    TYPE, ACTION = "user.password_changed", "password changed"


@dataclass(frozen=True, kw_only=True)
class LoginLinkMade(OnUser):
    TYPE, ACTION = "user.login_link_made", "login link made"

    link: int
    minutes: int

    @property
    def detail(self) -> str:
        return f"Link {self.link}, good for {self.minutes} minutes."


@dataclass(frozen=True, kw_only=True)
class LoginLinkUsed(OnUser):
    TYPE, ACTION = "user.login_link_used", "login link used"

    link: int

    @property
    def detail(self) -> str:
        return f"Link {self.link}."


@dataclass(frozen=True, kw_only=True)
class IdentityJoined(OnUser):
    TYPE, ACTION = "user.identity_joined", "identity joined"

    email: str
    identity: Ref

    @property
    def detail(self) -> str:
        return f"By the verified email {self.email}, who signed on as {self.identity}."


@dataclass(frozen=True, kw_only=True)
class SignOnRefused(Event):
    TYPE, ACTION = "sign_on.refused", "sign-on refused"

    subject: str
    email: str
    told: str

    @property
    def detail(self) -> str:
        return f"Subject {self.subject}, email {self.email or 'not given'}, was told: {self.told}"


@dataclass(frozen=True, kw_only=True)
class _OnToken(Event):
    token: Ref
    holder: Ref

    @property
    def target(self) -> str:
        return f"token {self.token.id}"


@dataclass(frozen=True, kw_only=True)
class TokenIssued(_OnToken):
    TYPE, ACTION = "token.issued", "token issued"

    @property
    def detail(self) -> str:
        return self.token.name


@dataclass(frozen=True, kw_only=True)
class TokenRevoked(_OnToken):
    TYPE, ACTION = "token.revoked", "token revoked"

    @property
    def detail(self) -> str:
        return f"{self.token}, of {self.holder}."
