"""When a slot begins, in words."""

from datetime import datetime, timedelta

from fogward.studies.replay import Replay


def slot_start(replay: Replay, slot: int) -> datetime | timedelta:
    return replay.start + timedelta(seconds=slot * replay.slot_s)


def slot_label(replay: Replay, slot: int) -> str:
    """As short as it can be while no two slots share it."""
    start = slot_start(replay, slot)
    if isinstance(start, timedelta):
        return duration(start.total_seconds())
    time = f"{start:%H:%M}"
    if replay.slot_s % 60:
        time += f":{start:%S}"
    if replay.slot_s % 1:
        time += f".{start.microsecond // 1000:03}"
    return f"{start.day} {start:%b %Y}, {time}"


def clock_name(replay: Replay) -> str:
    if isinstance(replay.start, timedelta):
        return "Time into the recording"
    return "Time (UTC)" if replay.start.tzinfo else "Time, as recorded"


def duration(total_s: float) -> str:
    minutes, seconds = divmod(round(abs(total_s), 3), 60)
    hours, minutes = divmod(int(minutes), 60)
    parts = ((hours, f"{hours:,} h"), (minutes, f"{minutes} min"), (seconds, f"{seconds:g} s"))
    return "−" * (total_s < 0) + (" ".join(text for amount, text in parts if amount) or "0")
