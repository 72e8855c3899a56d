"""How the journal's parts share its room on the disk."""

import shutil
from pathlib import Path

DATABASE, PHOTOS, RECORDINGS = "journal.sqlite", "photos", "recordings"
_SHARES = {DATABASE: 0.15, PHOTOS: 0.35, RECORDINGS: 0.5}
_RESERVE = 50e6  # bytes of the disk that pictures leave to the queue, the pose and the system


def share_of(part: str, quota: float) -> float:
    """In bytes, as the ``quota`` is."""
    return _SHARES[part] * quota


def make_room(path: Path, needed: int, quota: float) -> None:
    """For a new photo or recording, by deleting the oldest of its kind. Raises OSError."""
    folder = path.parent
    folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    entries = sorted(folder.iterdir(), key=lambda each: (each.lstat().st_mtime, each.name))
    sizes = [_size(each) for each in entries]
    used, free = sum(sizes), shutil.disk_usage(folder).free
    if needed > (room := min(share_of(folder.name, quota), used + free - _RESERVE)):
        cause = "the disk is nearly full" if room < share_of(folder.name, quota) else "of its quota"
        raise OSError(f"{path} is not saved, because {cause}")
    for entry, size in zip(entries, sizes, strict=True):
        if used + needed <= room:
            break
        shutil.rmtree(entry) if entry.is_dir() and not entry.is_symlink() else entry.unlink()
        used -= size


def _size(entry: Path) -> int:
    return sum(each.lstat().st_size for each in (entry.iterdir() if entry.is_dir() else [entry]))
