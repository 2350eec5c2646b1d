"""The folder that holds the database, the files and the secret key."""

import hashlib
import os
import secrets
import tempfile
from pathlib import Path

_LONGEST_SOCKET_PATH = 100  # the kernel's limit is 104 bytes on macOS, 108 on Linux


def default_folder(package_root: Path) -> Path:
    if (package_root / "manage.py").exists():
        return package_root / "data"
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "isoline"


def prepare(folder: Path) -> Path:
    """Create the folder and prove that it can be written, or exit with one line."""
    folder = folder.expanduser().absolute()
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        (folder / "tmp").mkdir(mode=0o700, exist_ok=True)
        for place in (folder, folder / "tmp"):
            tempfile.TemporaryFile(dir=place).close()
    except OSError as error:
        raise SystemExit(
            f"isoline: cannot write to the data folder {folder} ({error.strerror}). "
            "Fix its permissions, or set ISOLINE_DATA_DIR to another folder."
        ) from None
    return folder


def secret_key(folder: Path) -> str:
    path = folder / "secret-key"
    if not path.exists():
        # Linked into place whole, so that processes which start together agree on one key.
        with tempfile.NamedTemporaryFile("w", dir=folder) as draft:
            draft.write(secrets.token_urlsafe(50))
            draft.flush()
            os.fsync(draft.fileno())
            try:
                os.link(draft.name, path)
            except FileExistsError:
                pass
            except OSError:  # a file system without hard links
                path.touch(0o600)
                path.write_text(Path(draft.name).read_text())
    return path.read_text().strip()


def broker_socket(folder: Path) -> Path:
    """Where the embedded broker listens. ``serve`` makes sure that the parent is private."""
    path = folder / "run" / "broker.sock"
    text = str(path)
    if len(os.fsencode(path)) <= _LONGEST_SOCKET_PATH and not set(text) & set("?#%@"):
        return path
    digest = hashlib.sha256(os.fsencode(path)).hexdigest()[:16]
    return Path(f"/tmp/isoline-{digest}/broker.sock")
