"""Where Tieout keeps its state."""

import os
import secrets
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
IN_CHECKOUT = (ROOT / "manage.py").is_file()


def data_dir() -> Path:
    default = ROOT / "data" if IN_CHECKOUT else Path.home() / ".tieout"
    return Path(os.environ.get("TIEOUT_DATA_DIR") or default).expanduser().resolve()


def secret_key(folder: Path) -> str:
    """Made on first use. Linking is atomic, so processes that start together agree on one key."""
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
