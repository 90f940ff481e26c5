"""The parent run's description, which MLflow shows as Markdown at the top of its page."""

import re
import zlib
from collections.abc import Iterable, Mapping
from typing import Any

from mipcrim_dist.tracking.folder.reader import SweepReader
from mipcrim_dist.tracking.mlflow.contents import LONGEST_TEXT
from mipcrim_dist.tracking.mlflow.store import as_texts
from mipcrim_dist.tracking.outcome import bound_in_words, headline, origin, shown
from mipcrim_dist.tracking.stages import stages_of

_NOTE, _NOTE_CHECKSUM = "mlflow.note.content", "mlflow.note.mipcrim_checksum"
_MOST_INSTANCES = 6
# All that Markdown or HTML could read as markup, or turn into a link.
_MARKUP = re.compile(r"[^\w ,;=+./–-]|(?<![^\W_])_|_(?![^\W_])|\.(?!\d)")


def description(sweep: SweepReader, winning: Mapping[str, Any], links: Mapping[str, str]) -> str:
    sections = [
        f"**{headline(sweep)}**",
        link_line(links),
        "\n".join(_bests(sweep)),
        f"The winner: {as_markdown('; '.join(f'{name} = {shown(value)}' for name, value in winning.items()))}"
        if winning
        else "",
        "\n".join(_stages(sweep)),
    ]
    return joined(sections)


def description_tags(held: Mapping[str, str], text: str) -> dict[str, str]:
    """The tags that give a run this description. One that the user has written or edited is theirs."""
    if held.get(_NOTE) and held.get(_NOTE_CHECKSUM) != _checksum(held[_NOTE]):
        return {}
    note = as_texts({_NOTE: text})[_NOTE]
    return {_NOTE: note, _NOTE_CHECKSUM: _checksum(note)}


def link_line(links: Mapping[str, str]) -> str:
    return " · ".join(f"[{title}]({address})" for title, address in links.items())


def joined(sections: Iterable[str]) -> str:
    """The most important comes first, and what does not fit in a tag is left to the report."""
    text = ""
    for section in filter(None, sections):
        if len(text) + len(section) < LONGEST_TEXT:
            text += f"{section}\n\n"
    return text.rstrip()


def _bests(sweep: SweepReader) -> Iterable[str]:
    for index, instance in enumerate(sweep.info.instances[:_MOST_INSTANCES]):
        if (best := sweep.best(index)) and best.infeasibility:
            nearest = (
                f"The nearest to feasible has the objective {best.objective}, and is from {origin(best)}."
            )
            yield f"- On {as_markdown(instance.name)}: **no feasible solution**. {nearest}"
        elif best:
            known = "" if instance.best_known is None else f" (best known: {instance.best_known})"
            found = f"found in {origin(best)}. {bound_in_words(sweep, index)}"
            yield f"- Best on {as_markdown(instance.name)}: **{best.objective}**{known}, {found}"


def _stages(sweep: SweepReader) -> Iterable[str]:
    for stage in stages_of(sweep):
        parts = ", ".join(
            f"{name} {shown(part['seconds'], '.3g')} s"
            + (f" and a gain of {shown(part['gain'])}" if part["gain"] else "")
            for name, part in stage.parts.items()
        )
        facts = [
            f"{shown(stage.seconds, '.3g')} s",
            stage.found_by and f"best found by {stage.found_by}",
            parts and f"over all actors, {parts}",
        ]
        yield f"- **{as_markdown(stage.stage)}**: {as_markdown('; '.join(filter(None, facts)))}."


def _checksum(text: str) -> str:
    return f"{zlib.crc32(text.encode()):08x}"


def as_markdown(text: str) -> str:
    return _MARKUP.sub(lambda match: f"&#{ord(match[0])};", text)
