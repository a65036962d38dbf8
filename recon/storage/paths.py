"""Finds the data folder, where Tieout keeps its state, and the secret key in it."""

import os
import secrets
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
IN_CHECKOUT = (ROOT / "manage.py").is_file()


def data_dir() -> Path:
    default = ROOT / "data" if IN_CHECKOUT else Path.home() / ".tieout"
    return Path(os.environ.get("TIEOUT_DATA_DIR") or default).expanduser().resolve()


def secret_key(folder: Path) -> str:
    """Return the secret key that is kept in `folder`, creating it on first use.

    The key is put in place by a hard link, which is atomic, so processes that start together agree on one key.
    """
    path = folder / "secret_key"
    if not path.exists():
        draft = folder / f".secret_key.{os.getpid()}"
        draft.write_text(secrets.token_urlsafe(64))
        try:
            os.link(draft, path)
        except FileExistsError:
            pass
        finally:
            draft.unlink()
    return path.read_text().strip()
